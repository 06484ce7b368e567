// Where the lock's words are. They follow those of region.ts and pool.ts.

import { countClaimed, POOL_HEADER, spare } from "../pool.ts";
import { LINE_PAIR, type Shape } from "../region.ts";
import { NAME } from "../thread.ts";

/** The holder's name and three flags. Exclusion rests on this word alone. */
export const LOCK = POOL_HEADER;
/** The node that joined the queue last. */
export const TAIL = POOL_HEADER + 1;
/** No ticket before this one is waiting. */
export const SERVING = POOL_HEADER + 2;
/** The node that probably has that ticket. */
export const FIRST = POOL_HEADER + 3;

/** In `LOCK`: the next release must call the first waiter. */
export const QUEUED = 1;
/** In `LOCK`: the first waiter's patience is over. */
export const CLAIMED = 2;
/** In `LOCK`: the last holder died holding. */
export const DIED = 4;
export const FLAGS = 7;
export const FREE = 0;

/** A thread's name as `LOCK` holds it. */
export function asHolder(name: number): number {
  return name << 3;
}

export const ME: number = asHolder(NAME);

export function holderIn(word: number): number {
  return word & ~FLAGS;
}

// The phases of a node's state.
export const WAITING = 1;
export const PARKED = 2;
export const CALLED = 3;

/** The index of the word that names a node's successor. */
export function next(node: number): number {
  return spare(node);
}

/** The index of a word that only a node's own thread writes. */
export function probe(node: number): number {
  return spare(node) + 1;
}

export const LOCK_SHAPE: Shape = {
  noun: "lock",
  magic: 0x4d43_5302,
  maxCapacity: 65_536,
  options: ["capacity", "patience"],
  // One node more than the capacity, for a waiter that has been called but is slow to come.
  length: (capacity) => (capacity + 2) * LINE_PAIR,
  inUse: (words) =>
    holderIn(Atomics.load(words, LOCK)) !== FREE || countClaimed(words) > 0,
};
