// A blocking wait, from letting go of the lock to holding it again.

import { takeIfFree } from "../mutex/admission.ts";
import type { Suspension } from "../mutex/guard.ts";
import { REFUSED } from "../mutex/protocol.ts";
import { waitInQueue } from "../mutex/waiter.ts";
import { deadlineFor, spin } from "../sleep.ts";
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
    let replaced = takeIfFree(guard.words);
    if (replaced === REFUSED) {
      replaced = waitInQueue(guard.words, Infinity, "condition");
    }
    guard.resume(replaced);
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
  for (;;) {
    const awaited = lookAhead(words, roll, me);
    if (awaited === "nothing") return true;
    const left = deadline?.left() ?? Infinity;
    if (left <= 0) return false;
    if (spin(words, index, 0)) continue;
    const mayPass = awaited !== "notification" && left > GRACE &&
      mayStall(words);
    if (Atomics.wait(words, index, 0, mayPass ? GRACE : left) !== "timed-out") {
      continue;
    }
    if (!mayPass) return false;
    deadline?.noteSleep(GRACE);
    passBy(words, roll, awaited, isStopping);
  }
}
