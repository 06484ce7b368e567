// `MessagePort`, `MessageChannel` and `BroadcastChannel`. A port has the web's methods and
// Node's, as it does on Node.

import type { Offer } from "../offer.ts";
import type { Fn, Kernel, MessageHeader } from "../kernel.ts";
import type { Inbox } from "../timers/loop.ts";

export const PORTS = {
  part: ports,
  globals: "MessageChannel MessagePort BroadcastChannel",
} satisfies Offer;

function ports(kernel: Kernel) {
  const { EventTarget, Event, MessageEvent, hooks, handlers, listenersOf } =
    kernel.part(
      "events",
    );
  const loop = kernel.part("loop");
  /** How many channels this thread has made. */
  let channels = 0;
  /** Whether a port must be started, as in HTML. So it is once there is a web worker. */
  let isHtml = false;
  const closed = new WeakSet<object>();
  let inboxOf: (port: unknown) => Inbox | undefined;
  let detach: (port: Receiver) => void;

  function open(id: number, deliver: Inbox["deliver"], worker?: number): Inbox {
    const inbox = { id, isStarted: false, keepsAlive: false, worker, deliver };
    loop.inboxes.push(inbox);
    return inbox;
  }

  function shut(inbox: Inbox | undefined): void {
    const index = loop.inboxes.indexOf(inbox!);
    if (index >= 0) loop.inboxes.splice(index, 1);
  }

  /** Node does so once the port's handle has closed, in no fixed order with other tasks. */
  function announceClose(port: Receiver): void {
    kernel.part("timers")[kernel.tryUpgrade(4) ? "later" : "setImmediate"](() =>
      port.dispatchEvent(new Event("close"))
    );
  }

  function dataCloneError(message: string): DOMException {
    return new DOMException(message, "DataCloneError");
  }

  /** Makes a message, and takes what it transfers away from this thread. */
  function write(
    port: number,
    type: MessageHeader["type"],
    value: unknown,
    transfer: unknown,
    shown?: string,
  ): number {
    const given = Symbol.iterator in Object(transfer)
      ? transfer
      : Object(transfer).transfer ?? [];
    kernel.requireArguments(
      "a transfer list",
      typeof (transfer ?? {}) === "object" && Symbol.iterator in Object(given),
    );
    const list = [...given as unknown[]];
    const objects = list.filter((each) => each instanceof MessagePort);
    const buffers = list.filter((each) => each instanceof ArrayBuffer);
    if (objects.length + buffers.length < list.length) {
      if (
        list.some((each) =>
          each instanceof SharedArrayBuffer || ArrayBuffer.isView(each)
        )
      ) {
        throw dataCloneError("Found invalid object in transferList");
      }
      kernel.doubt(
        "transfers something that is neither a port nor an ArrayBuffer",
      );
    }
    if (new Set(list).size < list.length || !objects.every(inboxOf)) {
      throw dataCloneError(
        "The transfer list has a duplicate, or a port that is closed",
      );
    }
    const ports = objects.map((each) => inboxOf(each)!.id);
    if (
      type === "message" &&
      ports.some((each) => each === port || kernel.twinOf(each) === port)
    ) {
      kernel.doubt("transfers a port through its own channel");
    }
    const id = kernel.write(port, type, value, {
      objects,
      ports,
      buffers,
      shown,
    });
    for (const each of objects) {
      detach(each);
      if (
        kernel.tryUpgrade(4, !isHtml && listenersOf(each, "close").length > 0)
      ) announceClose(each);
    }
    kernel.part("waits").shareWaits();
    return id;
  }

  /** A message's contents, and the ports that came with it. */
  function read(
    { id, ports: ids }: MessageHeader,
  ): { data: unknown; ports: MessagePort[] } {
    const ports = ids.map((each) => new MessagePort(each));
    return { data: kernel.read(id, ports), ports };
  }

  /** What `MessagePort` and `BroadcastChannel` have in common. */
  class Receiver extends EventTarget {
    #inbox: Inbox | undefined;

    constructor(id: number) {
      super();
      kernel.requireArguments("MessagePort", typeof id === "number");
      this.#inbox = open(id, (header) => this.#deliver(header));
    }

    static {
      inboxOf = (port) =>
        #inbox in Object(port) ? (port as Receiver).#inbox : undefined;
      detach = (port) => {
        shut(port.#inbox);
        port.#inbox = undefined;
      };
      handlers(this.prototype, "message", "messageerror");
    }

    #deliver(header: MessageHeader): void {
      if (header.type === "message") {
        this.dispatchEvent(new MessageEvent("message", read(header)));
        if (this.#inbox || !closed.has(this) || isHtml) return;
        // Node goes on with the messages that are queued, though a listener has closed the port.
        loop.drain();
        const next = loop.perhaps({ ports: [header.port] });
        return next?.type === "message" ? this.#deliver(next) : undefined;
      }
      detach(this);
      this.dispatchEvent(new Event("close"));
    }

    ref(): this {
      if (this.#inbox) this.#inbox.keepsAlive = true;
      return this;
    }

    unref(): this {
      if (this.#inbox) this.#inbox.keepsAlive = false;
      return this;
    }

    hasRef(): boolean {
      return this.#inbox?.keepsAlive ?? false;
    }
  }

  class MessagePort extends Receiver {
    get [Symbol.toStringTag](): string {
      return "MessagePort";
    }

    /** On Node its first listener starts it and keeps the thread alive, and the last to go ends both. */
    [hooks.onListeners](
      type: string,
      count: number,
      isAdded: boolean,
      isPlain: boolean,
    ): void {
      const inbox = inboxOf(this);
      if (inbox && type === "close") inbox.hearsClose = count > 0;
      if (!inbox || type !== "message") return;
      if (kernel.tryUpgrade(4, isHtml && (isPlain || !isAdded))) {
        inbox.keepsAlive = count > 0;
      } else if (count === Number(isAdded) || isHtml) {
        inbox.isStarted = inbox.keepsAlive = isAdded;
      }
    }

    /** Whether Node's rules hold for its listeners. */
    [hooks.isNodes](): boolean {
      return !isHtml;
    }

    postMessage(value: unknown, transfer?: unknown): void {
      kernel.requireArguments("postMessage", arguments.length > 0);
      const inbox = inboxOf(this);
      const id = write(
        inbox ? kernel.twinOf(inbox.id) : 0,
        "message",
        value,
        transfer,
      );
      if (inbox) kernel.post(id);
    }

    start(): void {
      const inbox = inboxOf(this);
      if (inbox) inbox.isStarted = true;
    }

    close(callback?: unknown): void {
      const inbox = inboxOf(this);
      if (typeof callback === "function") {
        this.addEventListener("close", callback as Fn, { once: true });
      }
      if (!inbox) return;
      detach(this);
      if (listenersOf(this, "message").length > 0) closed.add(this);
      if (listenersOf(this, "close").length > 0) {
        announceClose(this);
      }
      kernel.post(kernel.write(kernel.twinOf(inbox.id), "close", undefined));
    }
  }
  Object.assign(MessagePort.prototype, hooks.nodeMethods);

  class MessageChannel {
    port1 = new MessagePort(kernel.port(kernel.thread(), channels, 0));
    port2 = new MessagePort(kernel.port(kernel.thread(), channels++, 1));
  }

  class BroadcastChannel extends Receiver {
    name: string;

    constructor(name: unknown) {
      super(kernel.broadcastPort(channels++, `${name}`));
      kernel.requireArguments("BroadcastChannel", arguments.length > 0);
      this.name = `${name}`;
      const inbox = inboxOf(this)!;
      inbox.isStarted = inbox.keepsAlive = true;
      kernel.listen(inbox.id, true);
    }

    [hooks.isNodes](): boolean {
      return !isHtml;
    }

    postMessage(value: unknown): void {
      kernel.requireArguments("postMessage", arguments.length > 0);
      const inbox = inboxOf(this);
      if (!inbox) {
        throw new DOMException(
          "BroadcastChannel is closed.",
          "InvalidStateError",
        );
      }
      kernel.post(write(inbox.id, "message", value, undefined));
    }

    close(): void {
      const inbox = inboxOf(this);
      detach(this);
      if (inbox) kernel.listen(inbox.id, false);
    }
  }

  for (const Kind of [MessagePort, BroadcastChannel]) {
    kernel.complete(Kind.prototype, `${Kind.name}.prototype`);
  }

  function receiveMessageOnPort(port: unknown): unknown {
    if (!(port instanceof Receiver)) {
      throw Object.assign(
        new TypeError('The "port" argument must be a MessagePort instance'),
        { code: "ERR_INVALID_ARG_TYPE" },
      );
    }
    const inbox = inboxOf(port);
    const id = inbox ? kernel.receive(inbox.id) : -1;
    if (id < 0) return undefined;
    const header = kernel.headerOf(id);
    if (header.type === "message") return { message: read(header).data };
    detach(port);
    announceClose(port);
  }

  return {
    MessagePort,
    MessageChannel,
    BroadcastChannel,
    receiveMessageOnPort,
    followHtml: () => void (isHtml = true),
    open,
    shut,
    write,
    read,
  };
}
