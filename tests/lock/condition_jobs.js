// What the threads of condition_places_test.js do.

import { Condition, McsLock } from "../../mod.ts";

/** Begins waits with these numbers. Each adds its number to `log` once it has been notified. */
export async function begin({ lock, ready, log }, numbers) {
  for (const number of numbers) {
    const guard = await McsLock.from(lock).acquireAsync();
    const wait = Condition.from(ready).waitAsync(guard);
    wait.then(() => {
      Atomics.store(log, Atomics.load(log, 0) + 1, number);
      Atomics.add(log, 0, 1);
      guard[Symbol.dispose]();
    }, () => {});
    // A wait that is refused has kept the lock.
    if (McsLock.from(lock).holder !== McsLock.thread) continue;
    guard[Symbol.dispose]();
    await wait;
  }
}

export function name() {
  return McsLock.thread;
}
