// Hearing that a worker has stopped for good. Most signs of that come while it may still
// be running, so each host has exactly one that is used here:
//
//   Node, Bun                      its `exit` event
//   Deno's node:worker_threads     the closing of a port that it held
//   browsers                       the grant of a Web Lock that it held

import { NAME, nameOf, NUMBERED } from "./thread.ts";

/** A `Worker` of the web's, or of `node:worker_threads`. */
export interface Watchable {
  /** Only its type is looked at. */
  terminate(): unknown;
}

/** `self` in a web worker, or `parentPort` of `node:worker_threads`. */
export interface Parent {
  /** It is called once. */
  // deno-lint-ignore no-explicit-any
  postMessage(message: any, transfer: any): void;
}

interface NodeEmitter {
  readonly threadId: number;
  on(event: string, listener: (message: unknown) => void): unknown;
  off(event: string, listener: (message: unknown) => void): unknown;
  once(event: string, listener: () => void): unknown;
  unref(): void;
}

interface Announcement {
  readonly thread: number;
  readonly port?: Parent;
}

interface WorkerThreads {
  MessageChannel: new () => { port1: NodeEmitter; port2: NodeEmitter };
}

interface WebLocks {
  request(name: string, callback: () => unknown): Promise<unknown>;
}

/** The key of the one message that a worker posts, and the prefix of its Web Lock. */
const KEY = "@mcs/lock";

/** Each resolves to its worker's name, once that has stopped. */
const deaths = new WeakMap<object, Promise<number>>();
let announced: Promise<void> | undefined;
/** The end of the channel that this thread holds for as long as it lives. */
const held: unknown[] = [];

export function whenStopped(worker: Watchable): Promise<number> {
  if (typeof worker?.terminate !== "function") {
    throw new TypeError("Cannot watch the worker: expected a Worker");
  }
  if (!deaths.has(worker)) deaths.set(worker, listen(worker));
  return deaths.get(worker)!;
}

function listen(worker: Watchable): Promise<number> {
  const emitter = worker as unknown as NodeEmitter;
  if (typeof emitter.once === "function") {
    if (NUMBERED) return onExit(emitter);
    if ("Deno" in globalThis) return onClose(emitter);
  } else if (webLocks()) return onGrant(worker as Worker, webLocks()!);
  throw unsafeHost("Cannot watch the worker");
}

function onExit(worker: NodeEmitter): Promise<number> {
  const { threadId } = worker;
  if (threadId < 0) {
    throw new Error(
      "Cannot watch the worker: it has stopped already, and its name is lost; call recover() with its McsLock.thread",
    );
  }
  return new Promise((resolve) =>
    worker.once("exit", () => resolve(nameOf(threadId)))
  );
}

function onClose(worker: NodeEmitter): Promise<number> {
  return new Promise((resolve) => {
    worker.on("message", function hear(message) {
      const { thread, port } = announcementIn(message) ?? {};
      if (!port) return;
      worker.off("message", hear);
      // Only a port that was made here says when it closes. Its twin goes to the worker,
      // which never reads it, and so has it until it has stopped.
      const { port1, port2 } = new (workerThreads()!.MessageChannel)();
      port1.once("close", () => resolve(thread!));
      port1.on("message", () => {});
      port1.unref();
      port.postMessage(port2, [port2]);
    });
  });
}

function onGrant(worker: Worker, locks: WebLocks): Promise<number> {
  return new Promise((resolve) => {
    worker.addEventListener("message", function hear(event) {
      const { thread } = announcementIn(event.data) ?? {};
      if (!thread) return;
      event.stopImmediatePropagation();
      worker.removeEventListener("message", hear);
      locks.request(`${KEY} ${thread}`, () => resolve(thread));
    });
  });
}

function announcementIn(message: unknown): Announcement | undefined {
  return (message as Record<string, Announcement> | null)?.[KEY];
}

/** The worker's side. */
export function announce(parent: Parent): Promise<void> {
  if (typeof parent?.postMessage !== "function") {
    throw new TypeError(
      "Cannot announce this thread: expected self or parentPort",
    );
  }
  return announced ??= introduce(parent);
}

function introduce(parent: Parent): Promise<void> {
  const locks = webLocks();
  if (NUMBERED) return Promise.resolve();
  if (locks) {
    return new Promise((resolve, reject) => {
      locks.request(`${KEY} ${NAME}`, () => {
        parent.postMessage({ [KEY]: { thread: NAME } }, []);
        resolve();
        return new Promise((release) => held.push(release));
      }).catch(reject);
    });
  }
  const threads = workerThreads();
  if (!threads || parent === globalThis as unknown) {
    throw unsafeHost("Cannot announce this thread");
  }
  const { port1, port2: port } = new threads.MessageChannel();
  held.push(port1);
  parent.postMessage({ [KEY]: { thread: NAME, port } }, [port]);
  return Promise.resolve();
}

function workerThreads(): WorkerThreads | undefined {
  const { process } = globalThis as {
    process?: { getBuiltinModule?(name: string): unknown };
  };
  return process?.getBuiltinModule?.("node:worker_threads") as
    | WorkerThreads
    | undefined;
}

/** Deno grants a terminated worker's Web Lock while that still runs. */
function webLocks(): WebLocks | undefined {
  if ("Deno" in globalThis || NUMBERED) return undefined;
  return (globalThis.navigator as { locks?: WebLocks } | undefined)?.locks;
}

function unsafeHost(failure: string): TypeError {
  const advice = "Deno" in globalThis || NUMBERED
    ? "use the Worker of node:worker_threads"
    : "it needs Web Locks, or Node 20.16 or later";
  return new TypeError(
    `${failure}: this host does not say when such a worker has stopped; ${advice}`,
  );
}
