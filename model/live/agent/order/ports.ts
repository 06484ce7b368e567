// Message ports and broadcast channels, and the other ways in which a value is cloned.
//
// Only what the program sends is put in an envelope, since the runtime has ports of its own. But
// every way to receive opens one, so that it does not matter how a port has come to a thread.

import process from "node:process";
import { note } from "../history.ts";
import { hasHolders } from "../memory/buffers.ts";
import {
  after,
  apply,
  before,
  isDeno,
  type Method,
  put,
  wrap,
  wrapClass,
} from "../natives.ts";
import { step } from "../scheduler.ts";
import { booted, KEY } from "../start.ts";
import { isFollowed, me, numbers, parents, workerThreads } from "../tables.ts";
import { isEnvelope, open, post, seal, withArray } from "./envelopes.ts";
import {
  adoptChannel,
  adoptPort,
  endOf,
  isProgramPort,
  noteClosing,
  portListeners,
  receiverOf,
} from "./port_ends.ts";

/** Makes a `postMessage` send envelopes, for the messages that are the program's. */
export function followPosts(
  owner: object | null,
  receiverOf: (self: object) => number | undefined,
  isPrograms: (self: object, message: unknown) => boolean,
): void {
  wrap<Method<object>>(owner, "postMessage", (real) =>
    function (...args) {
      const [message, ...rest] = args;
      if (
        args.length === 0 || isEnvelope(message) || !isPrograms(this, message)
      ) {
        return apply(real, this, args);
      }
      if (rest.length > 0) rest[0] = withArray(rest[0]);
      return post(
        message,
        rest[0],
        receiverOf(this),
        (envelope) => apply(real, this, [envelope, ...rest]),
      );
    });
}

/** The `type` by which the runtime tells its own messages apart. */
function typeOf(message: unknown): unknown {
  return typeof message === "object" && message !== null &&
    Object.getOwnPropertyDescriptor(message, "type")?.value;
}

/** Deno sends a worker's standard streams among its messages. */
export function isNoStdio(_: object, message: unknown): boolean {
  const type = isDeno && typeOf(message);
  return typeof type !== "string" || !type.startsWith("WORKER_STD");
}

/** A stream that has been transferred sends the program's data over a port of the runtime's. */
function isOfProgram(port: object, message: unknown): boolean {
  return isProgramPort(port) ||
    ["chunk", "close", "error"].includes(typeOf(message) as string);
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

function openEventsOnNode(): void {
  // Every message to a port goes through this method.
  const dispatch = Symbol.for("nodejs.internal.kHybridDispatch");
  wrap(MessagePort.prototype, dispatch, (real) =>
    function (value, ...rest) {
      return apply(real, this, [open(value), ...rest]);
    });
}

/** A port that has been moved has no methods but its own, and only `onmessage`. */
function followMoved(port: MessagePort): void {
  let listener: unknown = port.onmessage;
  const onmessage = (event: { data: unknown }) => {
    event.data = open(event.data);
    if (typeof listener === "function") apply(listener, port, [event]);
  };
  Object.defineProperty(port, "onmessage", {
    get: () => listener && onmessage,
    set: (value) => listener = value,
  });
}

export function openEnvelopes(): void {
  if (isDeno) openEventsOnDeno();
  else openEventsOnNode();
  wrap(workerThreads, "receiveMessageOnPort", (real) => (port) => {
    const received = real(port) as { message: unknown } | undefined;
    // To find nothing is a step too, so that a thread that polls drops in priority.
    if (!received && isFollowed) step(() => note("receive", 0));
    return received && { message: open(received.message) };
  });
  wrap(workerThreads, "getEnvironmentData", (real) => (key) => open(real(key)));
  after(workerThreads, "moveMessagePortToContext", (_, [from], port) => {
    followMoved(port as MessagePort);
    if (isFollowed) {
      adoptPort(port as MessagePort, { end: endOf(from as object) });
    }
  });
  wrap(process, "emit", (real) =>
    function (...args) {
      if (args[0] === "workerMessage") args[1] = open(args[1]);
      return apply(real, this, args);
    });
}

export function followPorts(): void {
  const { prototype } = MessagePort;
  followPosts(prototype, receiverOf, isOfProgram);
  before<object>(prototype, "close", noteClosing);
  const { postMessage } = prototype;
  // Deno gives a port in `workerData` a method of its own before the agent is there.
  portListeners.push((port) => {
    if (port.postMessage !== postMessage) {
      followPosts(port, receiverOf, isOfProgram);
    }
  });
  const Channel = wrapClass<MessageChannel>(
    globalThis,
    "MessageChannel",
    (make, args) => {
      const channel = make(...args);
      adoptChannel(channel);
      return channel;
    },
  );
  put(workerThreads, "MessageChannel", Channel);
  followPosts(BroadcastChannel.prototype, () => undefined, () => true);

  wrap(
    workerThreads,
    "postMessageToThread",
    (real) => (id, value, ...rest) =>
      post(
        value,
        rest[0],
        undefined,
        (envelope) => real(id, envelope, ...rest),
      ),
  );
  wrap(
    workerThreads,
    "setEnvironmentData",
    (real) => (key, value) =>
      real(key, value === undefined ? value : seal(value)),
  );
  wrap(globalThis, "structuredClone", (real) => (...args) => {
    if (args.length === 0 || !hasHolders() && !args[1]) return real(...args);
    const options = withArray(args[1]);
    return open(real(seal(args[0], options), options));
  });
}
