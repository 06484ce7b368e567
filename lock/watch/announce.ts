// A worker's side of a watch.

import {
  IS_DENO,
  IS_NUMBERED,
  NAME,
  threadLocal,
  workerThreads,
} from "../thread.ts";
import { markOnExit } from "./thread_table.ts";
import { holdName, KEY, webLocks } from "./browser.ts";
import { beforeCall, unsafeHost } from "./hosts.ts";
import { isWatching } from "./stopping.ts";

/** `self` in a web worker, or `parentPort` of `node:worker_threads`. */
export interface Parent {
  /** It is called once. */
  // deno-lint-ignore no-explicit-any
  postMessage(message: any, transfer: any): void;
}

const FAILURE = "Cannot announce this thread";

/** A watched thread's own workers die with it, and these hosts do not say when they have. */
export const FORBIDS_NESTING: boolean = IS_DENO || "Bun" in globalThis;

/** `held` is the end of a channel that this thread has for as long as it lives. */
const self = threadLocal<{ announced?: Promise<void>; held?: unknown }>(
  "announcement",
  () => ({}),
);

export function announce(parent: Parent): Promise<void> {
  if (typeof parent?.postMessage !== "function") {
    throw new TypeError(`${FAILURE}: expected self or parentPort`);
  }
  if (FORBIDS_NESTING && isWatching()) throw nestingError(FAILURE);
  return self.announced ??= introduce(parent);
}

export function hasAnnounced(): boolean {
  return self.announced !== undefined;
}

export function nestingError(failure: string): TypeError {
  return new TypeError(
    `${failure}: on this host a worker that is watched cannot watch workers of its own, as nobody would hear when they died with it; start them from the thread that watches it`,
  );
}

function introduce(parent: Parent): Promise<void> {
  if (webLocks()) return introduceByWebLock(parent);
  if (!IS_NUMBERED) throw unsafeHost(FAILURE);
  markOnExit();
  if (IS_DENO) {
    const { port1, port2: port } = new workerThreads!.MessageChannel();
    self.held = port1;
    parent.postMessage({ [KEY]: { thread: NAME, port } }, [port]);
  }
  return Promise.resolve();
}

async function introduceByWebLock(parent: Parent): Promise<void> {
  if (!await holdName()) {
    throw new Error(
      `${FAILURE}: another thread has drawn its name, ${NAME}; start this thread again, and do not fix its random numbers`,
    );
  }
  const closing = new Int32Array(new SharedArrayBuffer(4));
  beforeCall(globalThis, "close", () => Atomics.store(closing, 0, 1));
  parent.postMessage({ [KEY]: { thread: NAME, closing } }, []);
}
