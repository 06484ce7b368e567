// The bookkeeping behind `fifo`. Threads hold ranks, never each other's ids, so
// renaming threads leaves it intact.

import { addTo, AHEAD, field, RANK, type State } from "../machine/state.ts";

export function countWaiting(state: State, threads: number): number {
  let count = 0;
  for (let t = 0; t < threads; t++) if (field(state, t, RANK) > 0) count++;
  return count;
}

/** Gives a thread the last place, unless it has one. */
export function takePlace(state: State, threads: number, thread: number): void {
  if (field(state, thread, RANK) > 0) return;
  addTo(state, thread, RANK, countWaiting(state, threads) + 1);
}

/** Takes a thread out of the order, and moves up those behind it. */
export function losePlace(state: State, threads: number, thread: number): void {
  const rank = field(state, thread, RANK);
  addTo(state, thread, AHEAD, -field(state, thread, AHEAD));
  if (rank === 0) return;
  addTo(state, thread, RANK, -rank);
  for (let t = 0; t < threads; t++) {
    if (field(state, t, RANK) > rank) addTo(state, t, RANK, -1);
    if (field(state, t, AHEAD) >= rank) addTo(state, t, AHEAD, -1);
  }
}
