// A worker's side of a watch.

import { IS_DENO, IS_NUMBERED, NAME, threadLocal } from "../thread.ts";
import { holdName, KEY, webLocks } from "./browser.ts";
import { newChannel, unsafeHost } from "./hosts.ts";
import { isWatching } from "./stopping.ts";

/** `self` in a web worker, or `parentPort` of `node:worker_threads`. */
export interface Parent {
  /** It is called once. */
  // deno-lint-ignore no-explicit-any
  postMessage(message: any, transfer: any): void;
}

const FAILURE = "Cannot announce this thread";

/** `held` is the end of a channel that this thread has for as long as it lives. */
const self = threadLocal<{ announced?: Promise<void>; held?: unknown }>(
  "announcement",
  () => ({}),
);

export function announce(parent: Parent): Promise<void> {
  if (typeof parent?.postMessage !== "function") {
    throw new TypeError(`${FAILURE}: expected self or parentPort`);
  }
  if (isWatching()) requireHeirs(FAILURE, true);
  return self.announced ??= introduce(parent);
}

/**
 * When a watched thread dies its own workers die too, and its watcher must recover them.
 * Throws if this thread is watched, on a host that does not say when those have stopped.
 */
export function requireHeirs(
  failure: string,
  isWatched: boolean = self.announced !== undefined,
): void {
  if (!isWatched || !(IS_DENO || "Bun" in globalThis)) return;
  throw new TypeError(
    `${failure}: on this host a worker that is watched cannot watch workers of its own, as nobody would hear when they died with it; start them from the thread that watches it`,
  );
}

function introduce(parent: Parent): Promise<void> {
  if (webLocks()) return introduceByWebLock(parent);
  if (!IS_NUMBERED) throw unsafeHost(FAILURE);
  if (!IS_DENO) return Promise.resolve();
  const { port1, port2: port } = newChannel();
  const exiting = new Int32Array(new SharedArrayBuffer(4));
  const { process } = globalThis as unknown as {
    process: { on(event: string, listener: () => void): void };
  };
  const onExit = () => Atomics.store(exiting, 0, 1);
  process.on("exit", onExit);
  self.held = port1;
  parent.postMessage({ [KEY]: { thread: NAME, port, exiting } }, [port]);
  return Promise.resolve();
}

async function introduceByWebLock(parent: Parent): Promise<void> {
  if (await holdName()) {
    return parent.postMessage({ [KEY]: { thread: NAME } }, []);
  }
  throw new Error(
    `${FAILURE}: another thread has drawn its name, ${NAME}; start this thread again, and do not fix its random numbers`,
  );
}
