// The layout of a global state: two integers for each thread, then one for each
// shared word. A word is stored as its value's id XOR its initial value's, so a
// word that has not been discovered yet is 0 like one that was never written.

export const MAX_WORDS = 2048;

export type State = Int32Array;

export function newState(threads: number): State {
  return new Int32Array(2 * threads + MAX_WORDS);
}

/** The slot of a thread's local state id. Threads count from 0 here. */
export function localSlot(thread: number): number {
  return 2 * thread;
}

/** The slot of a thread's status, which packs the fields below. */
export function statusSlot(thread: number): number {
  return 2 * thread + 1;
}

export function wordSlot(threads: number, word: number): number {
  return 2 * threads + word;
}

/** A bit: the thread has begun an acquisition, and its guard is alive. */
export const ACTIVE = 1;

// The other fields are named by their shifts, and hold up to 127 or, LAP, 255.

/** The thread's place, from 1, among those that wait for the lock. */
export const RANK = 1;
/** How many rounds it has finished. */
export const LAP = 8;
/** How many of those waiting were waiting already when it called `lock`. */
export const AHEAD = 16;
/** Its place, from 1, among those asleep on the same word. */
export const SLEEP = 23;

export function field(state: State, thread: number, shift: number): number {
  return state[statusSlot(thread)] >> shift & (shift === LAP ? 255 : 127);
}

export function addTo(
  state: State,
  thread: number,
  shift: number,
  amount: number,
): void {
  state[statusSlot(thread)] += amount << shift;
}

export function isActive(state: State, thread: number): boolean {
  return (state[statusSlot(thread)] & ACTIVE) !== 0;
}

/** In place of a thread's status before a step: the step changed more than the thread. */
export const CHANGED = -1;

/** A word that one of them is too short for is 0 there. */
export function isSame(a: State, b: State, width: number): boolean {
  for (let i = 0; i < width; i++) if ((a[i] ^ b[i]) !== 0) return false;
  return true;
}

export function copyState(from: State, to: State, width: number): void {
  for (let i = 0; i < width; i++) to[i] = from[i];
}
