// The budget from which a process pays for holding its threads and delaying its events. It allows
// less than half of any second, so that no watchdog of a second fires because of the checker.

import { now } from "./natives.ts";
import { floats } from "./tables.ts";

/** In milliseconds. */
const [MOST, EARNED_PER_MILLISECOND] = [300, 0.15];

const shared = floats("budget", 2);
/** `SPENT` milliseconds are gone at the time `PAID_UNTIL`. */
const [SPENT, PAID_UNTIL] = [0, 1];

function spentAt(time: number): number {
  return Math.max(
    shared[SPENT] -
      Math.max(time - shared[PAID_UNTIL], 0) * EARNED_PER_MILLISECOND,
    0,
  );
}

export function canAfford(milliseconds: number): boolean {
  return spentAt(now()) + milliseconds <= MOST;
}

/** Pays for a stretch of time, as far as nobody has. */
export function spend(from: number, until: number): void {
  if (until <= shared[PAID_UNTIL]) return;
  shared[SPENT] = spentAt(until) + until - Math.max(from, shared[PAID_UNTIL]);
  shared[PAID_UNTIL] = until;
}
