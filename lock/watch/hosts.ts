// Hearing that a worker has stopped for good. Most signs of that come while it may still
// be running, so each host has exactly one that is used here:
//
//   Node, Bun                      its `exit` event, or a web worker's `close`
//   Deno's node:worker_threads     the closing of a port that it held
//   browsers                       the grant of a Web Lock that it held

import type { MessagePort, Worker as NodeWorker } from "node:worker_threads";
import { IS_DENO, IS_NUMBERED, nameOf, workerThreads } from "../thread.ts";
import { EXITING, isMarked } from "./thread_table.ts";
import { follow, KEY, webLocks } from "./browser.ts";
import type { Watched } from "./stopping.ts";

/** A `Worker` of the web's or of `node:worker_threads`, or a pool's wrapper of the latter. */
export type Watchable = { terminate(): unknown } | { readonly id: number };

interface Announcement {
  readonly thread: number;
  /** On Deno: a port that the worker never reads. */
  readonly port?: MessagePort;
  /** In browsers: a word that it sets when it calls `close`. */
  readonly closing?: Int32Array;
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
  if (value instanceof workerThreads.Worker) {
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
  beforeCall(worker, "terminate", () => isTerminated = true);
  // It comes first, so that the lock is recovered by the time other listeners run.
  if (isEmitter) worker.prependListener("exit", onStop);
  else (worker as unknown as Worker).addEventListener("close", onStop);
  return {
    name,
    get isStopping() {
      // Node may give this idle time for a thread that has stopped for any other reason.
      return isTerminated || isMarked(EXITING, name) ||
        (!("Bun" in globalThis) &&
          worker.performance?.eventLoopUtilization?.().idle === -1);
    },
  };
}

function onClose(worker: NodeWorker, onStop: () => void): Watched {
  const name = nameIn(worker);
  let isHeard = false;
  let hasExited = false;
  /** Only a port that was made here says when it closes. Its twin goes to the worker. */
  const plant = (target: MessagePort | NodeWorker) => {
    const { port1, port2 } = new workerThreads!.MessageChannel();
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
    plant(announcement.port);
  });
  worker.prependListener("exit", () => hasExited = true);
  // Terminating drops an announcement that has not been read.
  beforeCall(worker, "terminate", () => isHeard || hasExited || plant(worker));
  return {
    name,
    get isStopping() {
      return hasExited || isMarked(EXITING, name);
    },
  };
}

function onGrant(worker: Worker, onStop: () => void): Watched {
  let heard: Announcement | undefined;
  let isTerminated = false;
  worker.addEventListener("message", function hear(event) {
    heard = announcementIn(event.data);
    if (!heard) return;
    event.stopImmediatePropagation();
    worker.removeEventListener("message", hear);
    follow(heard.thread, onStop);
  });
  beforeCall(worker, "terminate", () => isTerminated = true);
  return {
    get name() {
      return heard?.thread;
    },
    get isStopping() {
      return isTerminated ||
        (!!heard?.closing && Atomics.load(heard.closing, 0) > 0);
    },
  };
}

/** Wraps a method of one object. */
export function beforeCall(
  target: object,
  name: string,
  callback: () => void,
): void {
  const method = Reflect.get(target, name) as (...args: unknown[]) => unknown;
  Object.defineProperty(target, name, {
    configurable: true,
    writable: true,
    value(...args: unknown[]) {
      callback();
      return method.apply(this, args);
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

export function unsafeHost(failure: string): TypeError {
  const advice = IS_DENO || workerThreads
    ? "use the Worker of node:worker_threads"
    : "it needs Web Locks, or process.getBuiltinModule, which Node has in 20.16 to 20.x and from 22.3";
  return new TypeError(
    `${failure}: this host does not say when such a worker has stopped; ${advice}`,
  );
}
