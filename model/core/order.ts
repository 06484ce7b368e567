// The order of the threads that wait for a lock. Threads hold ranks, never each other's ids, so
// renaming threads leaves the order intact.

import { isLocking, type Operation } from "./operation.ts";
import { addTo, AHEAD, field, RANK, type State } from "./state.ts";
import type { Property, System } from "./system.ts";

/** What these functions need of a machine. */
interface Machine {
  readonly system: System;
  readonly threads: number;
  readonly properties: readonly Property[];
}

/** Notes who is waiting already, at the first step of a `lock`. */
export function beginWaiting(
  { system, threads }: Machine,
  state: State,
  thread: number,
  op: Operation,
): void {
  if (!isLocking(op) || system.tail !== undefined) return;
  addTo(state, thread, AHEAD, countWaiting(state, threads));
}

/** Once its time is up a `tryLock` may be on its way out, and then nobody overtakes it. */
export function runOutOfTime(
  { threads }: Machine,
  state: State,
  thread: number,
  { phase }: Operation,
): void {
  if (phase === "try") losePlace(state, threads, thread);
}

export function countWaiting(state: State, threads: number): number {
  let count = 0;
  for (let t = 0; t < threads; t++) if (field(state, t, RANK) > 0) count++;
  return count;
}

/** Gives a thread the last place, unless it has one. */
export function takePlace(
  { system, properties, threads }: Machine,
  state: State,
  thread: number,
): void {
  // The order of a queue adds few states, and lets symmetry sort its threads.
  if (system.tail === undefined && !properties.includes("fifo")) return;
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
