// What the workers of workers_test.js do.

import { Condition, McsLock } from "../../mod.ts";

let guard;

export function hold(buffer) {
  guard = McsLock.from(buffer).acquire();
}

export function release() {
  guard[Symbol.dispose]();
}

/** Returns how many entered before this thread, or `undefined` if it gave up. */
export async function enter(
  buffer,
  turns,
  { timeout = Infinity, async = false } = {},
) {
  const lock = McsLock.from(buffer);
  using guard = async
    ? await lock.acquireAsync()
    : lock.tryAcquire({ timeout });
  return guard && turns[0]++;
}

export function timeOut(buffer, times) {
  const lock = McsLock.from(buffer);
  let failures = 0;
  for (let i = 0; i < times; i++) {
    if (!lock.tryAcquire({ timeout: 1e-4 })) failures++;
  }
  return failures;
}

export function name() {
  return McsLock.thread;
}

/** Waits on the condition, and returns how many were back before this thread. */
export async function awaitTurn({ lock, condition, turns }, async) {
  using guard = McsLock.from(lock).acquire();
  await Condition.from(condition)[async ? "waitAsync" : "wait"](guard);
  return turns[0]++;
}

/** Makes each of many locks together with another thread, and counts under it. */
export function initEach(buffer, size, counts, barrier) {
  for (let i = 0; i < counts.length; i++) {
    Atomics.add(barrier, 0, 1);
    while (Atomics.load(barrier, 0) < 2 * (i + 1)) {
      Atomics.wait(barrier, 1, 0, 0.001);
    }
    McsLock.init(buffer, i * size, { capacity: 1 }).withLock(() => counts[i]++);
  }
}
