// Message ports and broadcast channels, and the other ways in which a value is cloned.

import { me, numbers, parents, workerThreads } from "../board.ts";
import { hasHolders } from "../buffers.ts";
import { joinAll } from "../clocks.ts";
import { note } from "../history.ts";
import {
  apply,
  isDeno,
  type Method,
  put,
  wrap,
  wrapClass,
} from "../natives.ts";
import { step } from "../scheduler.ts";
import { booted, KEY } from "../start.ts";
import { noteUnseen, STRANGE_CHANNEL } from "../unseen.ts";
import { isEnvelope, open, portListeners, post, seal } from "./envelopes.ts";

/**
 * The program's ports, each with the slot at its other end if that is known. The runtime
 * has ports of its own, whose messages must stay as they are.
 */
const ports = new WeakMap<object, number | undefined>();

export function adoptPort(port: MessagePort, to?: number): void {
  ports.set(port, to);
  // Whoever had the other end has closed it, or has exited.
  port.addEventListener("close", joinAll);
}

/** Makes a `postMessage` send envelopes, except what `isTheirs` says the runtime sends. */
export function followPosts(
  owner: object | null,
  receiverOf: (self: object) => number | undefined,
  isTheirs: (self: object, message: unknown) => boolean = isStdio,
): void {
  wrap<Method<object>>(owner, "postMessage", (real) =>
    function (...args) {
      const [message, ...rest] = args;
      if (args.length === 0 || isEnvelope(message) || isTheirs(this, message)) {
        return apply(real, this, args);
      }
      return post(
        message,
        rest[0],
        receiverOf(this),
        (envelope) => apply(real, this, [envelope, ...rest]),
      );
    });
}

/** Deno sends a worker's standard streams among its messages. */
function isStdio(_: object, message: unknown): boolean {
  if (!isDeno || typeof message !== "object" || message === null) return false;
  const type = Object.getOwnPropertyDescriptor(message, "type")?.value;
  return typeof type === "string" && type.startsWith("WORKER_STD");
}

/** Every message on Deno becomes an event, whose constructor assigns its `data`. */
function openEventsOnDeno(): void {
  Object.defineProperty(MessageEvent.prototype, "data", {
    configurable: true,
    set(value: unknown) {
      const sent = isEnvelope(value) ? value[KEY].sent : undefined;
      const isKept = booted.isKeeping && sent?.to === me &&
        sent.thread === numbers[parents[me]];
      Object.defineProperty(this, "data", {
        value: isKept ? value : open(value) ?? null,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    },
  });
}

/** Every message to a port on Node goes through this method. */
function openEventsOnNode(): void {
  const dispatch = Symbol.for("nodejs.internal.kHybridDispatch");
  wrap<Method<object>>(
    MessagePort.prototype,
    dispatch,
    (real) =>
      function (value, type, event) {
        const isOurs = type === "message" && ports.has(this);
        return apply(real, this, [isOurs ? open(value) : value, type, event]);
      },
  );
}

export function followPorts(): void {
  portListeners.push(adoptPort);
  const Channel = wrapClass<MessageChannel>(
    globalThis,
    "MessageChannel",
    (make, args) => {
      const channel = make(...args);
      [channel.port1, channel.port2].forEach((port) => adoptPort(port));
      return channel;
    },
  );
  put(workerThreads, "MessageChannel", Channel);
  followPosts(
    MessagePort.prototype,
    (port) => ports.get(port),
    (port) => !ports.has(port),
  );
  followPosts(BroadcastChannel.prototype, () => undefined, () => false);
  if (isDeno) openEventsOnDeno();
  else {
    openEventsOnNode();
    // A channel has a port of its own inside, and passes its messages on as events.
    wrap<Method>(
      BroadcastChannel.prototype,
      "dispatchEvent",
      (real) =>
        function (event) {
          const isSealed = event instanceof MessageEvent &&
            isEnvelope(event.data);
          return apply(real, this, [
            isSealed
              ? new MessageEvent(event.type, { data: open(event.data) })
              : event,
          ]);
        },
    );
  }

  wrap(workerThreads, "receiveMessageOnPort", (real) => (port) => {
    const received = real(port) as { message: unknown } | undefined;
    // To find nothing is a step too, so that a thread that polls drops in rank.
    if (!received) step(() => note("receive", 0));
    return received && { message: open(received.message) };
  });
  wrap(
    workerThreads,
    "setEnvironmentData",
    (real) => (key, value) =>
      real(key, value === undefined ? value : seal(value)),
  );
  wrap(workerThreads, "getEnvironmentData", (real) => (key) => open(real(key)));
  wrap(globalThis, "structuredClone", (real) => (...args) => {
    const [value, options] = args;
    return args.length > 0 && (hasHolders() || options)
      ? open(real(seal(value, options), options))
      : real(...args);
  });
  for (const name of ["postMessageToThread", "moveMessagePortToContext"]) {
    wrap(workerThreads, name, (real) => (...args) => {
      noteUnseen(STRANGE_CHANNEL);
      step(() => note("post", 0));
      return real(...args);
    });
  }
}
