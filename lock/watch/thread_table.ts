// What threads can learn of each other with no turn of an event loop, on Node, Bun and Deno.
// The first thread to load this package makes the table, and workers inherit it with their
// environment data. A mark is a hint: a later thread with the same slot overwrites it.

import {
  IS_DENO,
  IS_NUMBERED,
  NAME,
  threadLocal,
  workerThreads,
} from "../thread.ts";

/** The thread has begun to exit by itself, some thread watches it, or it watches one. */
export const [EXITING, WATCHED, WATCHING] = [0, 1, 2];
const SLOTS = 512;
const KEY = "@mcs/lock board 1";

const table = workerThreads && findTable(workerThreads);

function findTable(
  threads: NonNullable<typeof workerThreads>,
): Int32Array | undefined {
  const inherited = threads.getEnvironmentData?.(KEY) as Int32Array | undefined;
  // A harness's thread under the checker has no real parent, and must share no module's memory.
  const isReal = IS_DENO || threads.isMainThread ||
    threads.parentPort instanceof threads.MessagePort;
  if (inherited || !isReal || !globalThis.SharedArrayBuffer) return inherited;
  const made = new Int32Array(new SharedArrayBuffer(3 * 4 * SLOTS));
  threads.setEnvironmentData?.(KEY, made);
  return made;
}

export function mark(
  kind: number,
  thread: number,
  isSet: boolean = true,
): void {
  if (table) Atomics.store(table, indexOf(kind, thread), isSet ? thread : 0);
}

export function isMarked(kind: number, thread: number): boolean {
  return !!table && Atomics.load(table, indexOf(kind, thread)) === thread;
}

function indexOf(kind: number, thread: number): number {
  return kind * SLOTS + thread % SLOTS;
}

/** For a worker that may be watched. Its own listeners run unless it is terminated. */
export function markOnExit(): void {
  if (!IS_NUMBERED || workerThreads!.isMainThread) return;
  const onExit = () => mark(EXITING, NAME);
  threadLocal(
    "exit listener",
    () => globalThis.process.prependListener("exit", onExit),
  );
}
