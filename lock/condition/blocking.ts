// A blocking wait, from letting go of the lock to holding it again.

import { admit, takeIfFree } from "../mutex/admission.ts";
import { RETRY } from "../mutex/call_queue.ts";
import type { Suspension } from "../mutex/guard.ts";
import { REFUSED } from "../mutex/protocol.ts";
import { waitInQueue } from "../mutex/waiter.ts";
import { NONE } from "../pool.ts";
import { deadlineFor, nap, spin } from "../sleep.ts";
import { isStopping, isWatching } from "../watch/stopping.ts";
import {
  GRACE,
  join,
  leave,
  lookAhead,
  mayStall,
  passBy,
  type Sighting,
  signal,
  withdraw,
} from "./protocol.ts";
import type { Roll } from "./roll.ts";

/** Returns false if it timed out. */
export function wait(
  words: Int32Array,
  roll: Roll,
  guard: Suspension,
  timeout: number,
): boolean {
  // A thread that watches workers cannot recover one while it blocks, so it passes them.
  const me = join(words, guard.words, { blocks: true, mayStall: isWatching() });
  guard.suspend(() => {});
  const isNotified = sleep(words, roll, me, timeout) || !withdraw(words, me);
  let isHolding = false;
  try {
    guard.resume(insist(guard.words));
    isHolding = true;
  } finally {
    if (isNotified) leave(words, roll, me[0], !isHolding);
  }
  return isNotified;
}

/** Returns true once this waiter may go for the lock, or false after `timeout`. */
function sleep(
  words: Int32Array,
  roll: Roll,
  me: Sighting,
  timeout: number,
): boolean {
  const deadline = deadlineFor(timeout);
  const index = signal(me[0]);
  // The time that it has slept through counts too, in case the clock stands still.
  for (let most = timeout;;) {
    const awaited = lookAhead(words, roll, me);
    if (awaited === "nothing") return true;
    const left = Math.min(deadline?.left() ?? Infinity, most);
    if (left <= 0) return false;
    if (spin(words, index, 0)) continue;
    const mayPass = awaited !== "notification" && left > GRACE &&
      mayStall(words);
    if (Atomics.wait(words, index, 0, mayPass ? GRACE : left) !== "timed-out") {
      continue;
    }
    if (!mayPass) return false;
    most -= GRACE;
    passBy(words, roll, awaited, isStopping);
  }
}

/** Blocks for the lock, even if its pool is full. */
function insist(words: Int32Array): number {
  for (;; nap(words, RETRY)) {
    const replaced = takeIfFree(words);
    if (replaced !== REFUSED) return replaced;
    const node = admit(words);
    if (node !== NONE) return waitInQueue(words, node, Infinity);
  }
}
