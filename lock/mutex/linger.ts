// Being woken through the event loop takes many times as long as a passage. So a thread
// that is in a run of contended async calls blocks for a moment first, where it may. In
// one turn of its event loop it does so only for `BUDGET`, so its timers stay on time.

import { holderIn, LOCK, ME } from "./layout.ts";
import { REFUSED } from "./protocol.ts";
import type { Waiter } from "./waiter.ts";
import { waitFor } from "./waiting.ts";

const BUDGET = 0.8;

/** When this turn's budget ends: unknown before its first use, and past without a turn. */
let budgetEnd: number | undefined = -Infinity;
let mayBlock = true;

/** The event loop has just woken a call, so its timers have had their chance. */
export function noteTurn(): void {
  if (mayBlock) budgetEnd = undefined;
}

/** Waits for the lock within the budget. Returns as `seize` does. */
export function linger(waiter: Waiter, timeout: number): number {
  if (budgetEnd === -Infinity || timeout < BUDGET) return REFUSED;
  // This thread cannot release while it waits.
  if (holderIn(Atomics.load(waiter.words, LOCK)) === ME) return REFUSED;
  const now = performance.now();
  budgetEnd ??= now + BUDGET;
  let replaced = REFUSED;
  try {
    if (now < budgetEnd) replaced = waitFor(waiter, budgetEnd);
  } catch {
    // `Atomics.wait` throws on a browser's main thread.
    mayBlock = false;
  }
  if (replaced === REFUSED) budgetEnd = -Infinity;
  return replaced;
}
