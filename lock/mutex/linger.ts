// Being woken through the event loop takes many times as long as an acquisition. So a
// thread that is in a run of contended async calls blocks for a moment first, where it may.
// In one turn of its event loop it does so only for `BUDGET`, so its timers stay on time.

import { Deadline } from "../sleep.ts";
import { holderIn, LOCK, ME, REFUSED } from "./protocol.ts";
import type { Waiter } from "./waiter.ts";

/** In milliseconds. */
const BUDGET = 0.8;
/** The same budget in calls, for a clock that a test has frozen. */
const MAX_CALLS = 4096;

/** What is left of this turn's budget. Its time begins with its first use. */
let budget: { time?: Deadline; calls: number } | undefined;
let mayBlock = true;

/** The event loop has just woken a call, so its timers have had their chance. */
export function noteEventLoopTurn(): void {
  if (mayBlock) budget = { calls: 0 };
}

/** Waits for the lock within the budget. Returns as `Waiter.block` does. */
export function linger(
  words: Int32Array,
  waiter: Waiter,
  timeout: number,
): number {
  if (!budget || timeout < BUDGET) return REFUSED;
  // This thread cannot release while it waits.
  if (holderIn(Atomics.load(words, LOCK)) === ME) return REFUSED;
  const left = budget.time?.left() ?? BUDGET;
  budget.time ??= new Deadline(BUDGET);
  let replaced = REFUSED;
  try {
    if (left > 0 && ++budget.calls < MAX_CALLS) replaced = waiter.block(left);
  } catch {
    // `Atomics.wait` throws on a browser's main thread.
    mayBlock = false;
  }
  if (replaced === REFUSED) budget = undefined;
  return replaced;
}
