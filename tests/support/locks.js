// Knowing when a thread has queued, and that nothing is left in a lock.

import { assertEquals } from "@std/assert";
import { TICKETS } from "../../lock/condition/protocol.ts";
import {
  LOCK,
  nodeIn,
  QUEUED,
  stamp,
  STAMPS,
  TAIL,
} from "../../lock/mutex/protocol.ts";
import { LOCK_SHAPE } from "../../lock/mutex/shape.ts";
import { isAnyClaimed } from "../../lock/pool.ts";
import { until } from "./workers.js";

/** Calls `start`, and resolves once a thread has joined a lock's queue or a condition. */
export async function untilQueued(buffer, start) {
  const words = new Int32Array(buffer);
  const isLock = words[0] === LOCK_SHAPE.magic;
  const before = Atomics.load(words, isLock ? STAMPS : TICKETS);
  const done = start();
  // Its caller awaits it, unless an earlier failure ends the test.
  done.catch(() => {});
  await until(() => {
    if (!isLock) return Atomics.load(words, TICKETS) !== before;
    const last = nodeIn(Atomics.load(words, TAIL));
    // A release sees a waiter only once that has set the flag, which follows its joining.
    return last !== 0 && Atomics.load(words, stamp(last)) >= before &&
      (Atomics.load(words, LOCK) & QUEUED) !== 0;
  });
  return { done };
}

export function assertAllFree(lock) {
  assertEquals(isAnyClaimed(new Int32Array(lock.buffer ?? lock)), false);
  assertEquals(Boolean(lock.locked), false);
}
