// A blocking wait, from letting go of the lock to holding it again.

import { takeIfFree } from "../mutex/admission.ts";
import type { Suspension } from "../mutex/guard.ts";
import { REFUSED } from "../mutex/protocol.ts";
import { waitInQueue } from "../mutex/waiter.ts";
import { NONE } from "../pool.ts";
import { deadlineFor, spin } from "../sleep.ts";
import { isWatching, stoppingOn } from "../watch/stopping.ts";
import { DeadlockCheck } from "../watch/deadlock_check.ts";
import { claimOrdinary, crowdedError } from "./nodes.ts";
import {
  FAILURE,
  GRACE,
  join,
  leave,
  listen,
  lookAhead,
  mayStall,
  type NodeState,
  passBy,
  requireSameLock,
  signal,
  withdraw,
} from "./protocol.ts";
import type { WaiterList } from "./waiter_list.ts";

/** Returns false if it timed out. */
export function wait(
  words: Int32Array,
  waiters: WaiterList,
  guard: Suspension,
  timeout: number,
): boolean {
  requireSameLock(words, guard.words);
  const node = claimOrdinary(words);
  if (node === NONE) throw crowdedError(words);
  // A thread that watches workers cannot recover one while it blocks, so it passes them.
  const me = join(words, node, { blocks: true, mayStall: isWatching() });
  guard.suspend(() => {});
  let hasNode = true;
  try {
    const isNotified = sleep(words, guard.words, waiters, me, timeout);
    hasNode = isNotified || !withdraw(words, me);
    const replaced = takeIfFree(guard.words);
    guard.resume(
      replaced === REFUSED
        ? waitInQueue(guard.words, Infinity, "condition")
        : replaced,
    );
  } catch (cause) {
    if (hasNode && !withdraw(words, me)) leave(words, waiters, node, true);
    guard.end();
    throw new Error(
      `${FAILURE}: its guard no longer holds the lock. ${
        (cause as Error).message
      }`,
      { cause },
    );
  }
  if (hasNode) leave(words, waiters, node, false);
  return hasNode;
}

/** Returns true once this waiter may go for the lock, or false after `timeout`. */
function sleep(
  words: Int32Array,
  lock: Int32Array,
  waiters: WaiterList,
  [node, waiting]: NodeState,
  timeout: number,
): boolean {
  const deadline = deadlineFor(timeout);
  // Whoever is to notify it may be waiting for the lock, behind a stopping worker.
  const deadlockCheck = DeadlockCheck.neededFor(lock, timeout);
  const index = signal(node);
  for (;;) {
    const awaited = listen(words, node) === waiting
      ? "notification"
      : lookAhead(words, waiters, node);
    if (awaited === "nothing") return true;
    const left = deadline?.left() ?? Infinity;
    if (left <= 0) return false;
    if (spin(words, index, 0)) continue;
    const mayPass = awaited !== "notification" && left > GRACE &&
      mayStall(words);
    const time = mayPass ? GRACE : deadlockCheck?.interval ?? left;
    if (Atomics.wait(words, index, 0, time) !== "timed-out") continue;
    if (time === left) return false;
    deadline?.noteSleep(time);
    if (mayPass) passBy(words, waiters, awaited, stoppingOn(lock));
    if (deadlockCheck?.mayGoOn() === false) throw deadlockCheck.error();
  }
}
