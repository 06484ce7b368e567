// Hearing that a worker has stopped for good. Most signs of that come while it may still
// be running, so each host has exactly one that is used here:
//
//   Node, Bun                      its `exit` event, or a web worker's `close`
//   Deno's node:worker_threads     the closing of a port that it held
//   browsers                       the grant of a Web Lock that it held

import { IS_DENO, IS_NUMBERED, nameOf, workerThreads } from "../thread.ts";
import { follow, hearOfDeaths, KEY, stopHearing, webLocks } from "./browser.ts";
import type { Watched } from "./stopping.ts";

/** A `Worker` of the web's or of `node:worker_threads`, or a pool's wrapper of the latter. */
export type Watchable = { terminate(): unknown } | { readonly id: number };

interface Announcement {
  readonly thread: number;
  /** On Deno: a port that the worker never reads, and a word that it sets as it exits. */
  readonly port?: Port;
  readonly exiting?: Int32Array;
}

export interface Port {
  postMessage(message: unknown, transfer: unknown[]): void;
  on(event: string, listener: (message: unknown) => void): unknown;
  once(event: string, listener: () => void): unknown;
  close(): void;
  unref(): void;
}

interface NodeWorker extends Port {
  readonly threadId: number;
  readonly performance?: { eventLoopUtilization?(): { idle: number } };
  off(event: string, listener: (message: unknown) => void): unknown;
  prependListener(event: string, listener: (message: unknown) => void): unknown;
  terminate(): unknown;
}

interface Threads {
  readonly Worker: abstract new () => NodeWorker;
  readonly MessageChannel: new () => { port1: Port; port2: Port };
}

export const FAILURE = "Cannot watch the worker";

/** The real worker: the object itself, or the one that it wraps. */
export function workerIn(given: Watchable): object {
  if (typeof (given as NodeWorker)?.terminate === "function") return given;
  const found = findWorker(given, (given as { id?: unknown })?.id, 2);
  if (found) return found;
  throw new TypeError(
    `${FAILURE}: expected a Worker, or an object that holds one and has its threadId as its id`,
  );
}

function findWorker(
  value: unknown,
  id: unknown,
  depth: number,
): object | undefined {
  if (!workerThreads || typeof value !== "object" || !value) return undefined;
  if (value instanceof (workerThreads as unknown as Threads).Worker) {
    return value.threadId === id ? value : undefined;
  }
  for (const key of depth > 0 ? Reflect.ownKeys(value) : []) {
    const { value: inner } = Object.getOwnPropertyDescriptor(value, key)!;
    const found = findWorker(inner, id, depth - 1);
    if (found) return found;
  }
}

/** Calls `onStop` once the worker has stopped for good, and never sooner. */
export function listen(worker: object, onStop: () => void): Watched {
  const isEmitter = typeof (worker as NodeWorker).once === "function";
  if (IS_DENO) {
    if (isEmitter && workerThreads) {
      return onClose(worker as NodeWorker, onStop);
    }
  } else if (IS_NUMBERED) {
    if (isEmitter || "Bun" in globalThis) {
      return onExit(worker as NodeWorker, isEmitter, onStop);
    }
  } else if (!isEmitter && webLocks()) return onGrant(worker as Worker, onStop);
  throw unsafeHost(FAILURE);
}

function onExit(
  worker: NodeWorker,
  isEmitter: boolean,
  onStop: () => void,
): Watched {
  const name = nameIn(worker);
  let isTerminated = false;
  beforeTerminate(worker, () => isTerminated = true);
  // It comes first, so that the lock is recovered by the time other listeners run.
  if (isEmitter) worker.prependListener("exit", onStop);
  else (worker as unknown as Worker).addEventListener("close", onStop);
  return {
    name,
    get isStopping() {
      // Node gives this idle time as soon as the thread begins to stop, for whatever reason.
      return isTerminated || (!("Bun" in globalThis) &&
        worker.performance?.eventLoopUtilization?.().idle === -1);
    },
  };
}

function onClose(worker: NodeWorker, onStop: () => void): Watched {
  const name = nameIn(worker);
  let isHeard = false;
  let hasExited = false;
  let exiting: Int32Array | undefined;
  /** Only a port that was made here says when it closes. Its twin goes to the worker. */
  const plant = (target: Port) => {
    const { port1, port2 } = newChannel();
    port1.once("close", onStop);
    port1.on("message", () => {});
    port1.unref();
    target.postMessage({ [KEY]: { port: port2 } }, [port2]);
    isHeard = true;
  };
  worker.on("message", function hear(message) {
    const announcement = announcementIn(message);
    if (!announcement?.port) return;
    worker.off("message", hear);
    exiting = announcement.exiting;
    plant(announcement.port);
  });
  worker.prependListener("exit", () => hasExited = true);
  // Terminating drops an announcement that has not been read.
  beforeTerminate(worker, () => isHeard || hasExited || plant(worker));
  return {
    name,
    get isStopping() {
      return hasExited || (!!exiting && Atomics.load(exiting, 0) !== 0);
    },
  };
}

function onGrant(worker: Worker, onStop: () => void): Watched {
  const watched = { name: undefined as number | undefined, isStopping: false };
  const onDeath = (thread: number) => {
    if (thread !== watched.name) return;
    stopHearing(onDeath, "now");
    onStop();
  };
  worker.addEventListener("message", function hear(event) {
    watched.name = announcementIn(event.data)?.thread;
    if (watched.name === undefined) return;
    event.stopImmediatePropagation();
    worker.removeEventListener("message", hear);
    hearOfDeaths(onDeath);
    follow(watched.name);
  });
  beforeTerminate(worker, () => watched.isStopping = true);
  return watched;
}

function beforeTerminate(
  worker: { terminate(): unknown },
  callback: () => void,
): void {
  const { terminate } = worker;
  Object.defineProperty(worker, "terminate", {
    configurable: true,
    writable: true,
    value(...args: []) {
      callback();
      return terminate.apply(this, args);
    },
  });
}

function nameIn({ threadId }: NodeWorker): number {
  if (threadId >= 0) return nameOf(threadId);
  throw new Error(
    `${FAILURE}: it has stopped already, and its name is lost; call recover() with its McsLock.thread`,
  );
}

function announcementIn(message: unknown): Announcement | undefined {
  return (message as Record<string, Announcement> | null)?.[KEY];
}

export function newChannel(): { port1: Port; port2: Port } {
  return new (workerThreads as unknown as Threads).MessageChannel();
}

export function unsafeHost(failure: string): TypeError {
  const advice = IS_DENO || workerThreads
    ? "use the Worker of node:worker_threads"
    : "it needs Web Locks, or process.getBuiltinModule, which Node has in 20.16 to 20.x and from 22.3";
  return new TypeError(
    `${failure}: this host does not say when such a worker has stopped; ${advice}`,
  );
}
