// What the workers of workers_test.js do.

import { McsLock } from "../../mod.ts";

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
