// Looks inside a lock, to know when a thread has queued and that nothing is left.

import { assertEquals } from "@std/assert";
import { next, RESERVED, TAIL, WAITERS } from "../../lock/layout.ts";
import { until } from "./workers.js";

/** Calls `start`, and resolves once some thread has joined the queue. */
export async function untilQueued(buffer, start) {
  const tail = () => Atomics.load(new Int32Array(buffer), TAIL);
  const before = tail();
  const done = start();
  // Its caller awaits it, unless an earlier failure ends the test.
  done.catch(() => {});
  await until(() => tail() !== before);
  return { done };
}

export function assertAllFree(buffer) {
  const words = new Int32Array(buffer);
  assertEquals([words[TAIL], words[WAITERS]], [0, 0]);
  assertEquals([...words.subarray(next(RESERVED))].filter(Boolean), []);
}
