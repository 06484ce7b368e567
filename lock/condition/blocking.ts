// A blocking wait, from letting go of the lock to holding it again.

import { takeIfFree } from "../mutex/admission.ts";
import type { Suspension } from "../mutex/guard.ts";
import { REFUSED } from "../mutex/protocol.ts";
import { waitInQueue } from "../mutex/waiter.ts";
import { deadlineFor, spin } from "../sleep.ts";
import { isWatching, stoppingOn } from "../watch/stopping.ts";
import { Vigil } from "../watch/vigil.ts";
import {
  FAILURE,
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
  let hasNode = true;
  try {
    const isNotified = sleep(words, guard.words, roll, me, timeout);
    hasNode = isNotified || !withdraw(words, me);
    const replaced = takeIfFree(guard.words);
    guard.resume(
      replaced === REFUSED
        ? waitInQueue(guard.words, Infinity, "condition")
        : replaced,
    );
  } catch (cause) {
    if (hasNode && !withdraw(words, me)) leave(words, roll, me[0], true);
    guard.end();
    throw new Error(
      `${FAILURE}: its guard no longer holds the lock. ${
        (cause as Error).message
      }`,
      { cause },
    );
  }
  if (hasNode) leave(words, roll, me[0], false);
  return hasNode;
}

/** Returns true once this waiter may go for the lock, or false after `timeout`. */
function sleep(
  words: Int32Array,
  lock: Int32Array,
  roll: Roll,
  me: Sighting,
  timeout: number,
): boolean {
  const deadline = deadlineFor(timeout);
  // Whoever is to notify it may be waiting for the lock, behind a stopping worker.
  const vigil = Vigil.keptFor(lock, timeout);
  const index = signal(me[0]);
  for (;;) {
    const awaited = lookAhead(words, roll, me);
    if (awaited === "nothing") return true;
    const left = deadline?.left() ?? Infinity;
    if (left <= 0) return false;
    if (spin(words, index, 0)) continue;
    const mayPass = awaited !== "notification" && left > GRACE &&
      mayStall(words);
    const time = mayPass ? GRACE : vigil?.interval ?? left;
    if (Atomics.wait(words, index, 0, time) !== "timed-out") continue;
    if (time === left) return false;
    deadline?.noteSleep(time);
    if (mayPass) passBy(words, roll, awaited, stoppingOn(lock));
    if (vigil?.mayGoOn() === false) throw vigil.error();
  }
}
