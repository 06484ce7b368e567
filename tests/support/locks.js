// Knowing when a thread has queued, and that nothing is left in a lock.

import { assertEquals } from "@std/assert";
import { lastUsed, state, thread, TICKETS } from "../../lock/pool.ts";
import { until } from "./workers.js";

/** Calls `start`, and resolves once a thread has drawn a ticket of a lock or condition. */
export async function untilQueued(buffer, start) {
  const words = new Int32Array(buffer);
  const ticket = Atomics.load(words, TICKETS);
  const done = start();
  // Its caller awaits it, unless an earlier failure ends the test.
  done.catch(() => {});
  await until(() =>
    nodesOf(words).some((node) => {
      const seen = Atomics.load(words, state(node));
      return seen !== 0 && (seen - ticket | 0) >= 0;
    })
  );
  return { done };
}

export function assertAllFree(lock) {
  const words = new Int32Array(lock.buffer ?? lock);
  assertEquals(
    nodesOf(words).filter((node) => words[thread(node)] || words[state(node)]),
    [],
  );
  assertEquals(Boolean(lock.locked), false);
}

function nodesOf(words) {
  return Array.from({ length: lastUsed(words) }, (_, i) => i + 1);
}
