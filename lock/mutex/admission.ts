// The ways in that need no place in the queue, and getting a node for one.

import { claim, lastUsed, NONE, state, thread, TICKETS } from "../pool.ts";
import { CAPACITY, patienceOf } from "../region.ts";
import {
  asHolder,
  CLAIMED,
  FREE,
  holderIn,
  LOCK,
  PARKED,
  QUEUED,
  SERVING,
} from "./layout.ts";
import { isAnyWaiting, REFUSED, seize } from "./protocol.ts";

/** The node that this thread used last, whose cache line it probably still has. */
let lastNode = 1;

/**
 * Takes a lock whose `word` is free but for its flags, if that passes nobody who may
 * not be passed. Returns as `seize` does.
 */
export function pass(words: Int32Array, word: number): number {
  if (holderIn(word) !== FREE) return REFUSED;
  const barring = patienceOf(words) > 0 ? CLAIMED : QUEUED;
  // The flag outlasts waiters that have given up.
  const isBarred = word & barring;
  if (isBarred && isAnyWaiting(words)) return REFUSED;
  const replaced = seize(words, word, isBarred ? 0 : barring);
  if (replaced !== REFUSED && replaced & QUEUED && hasTickets(words)) {
    Atomics.or(words, LOCK, QUEUED);
  }
  return replaced;
}

function hasTickets(words: Int32Array): boolean {
  return Atomics.load(words, SERVING) !== Atomics.load(words, TICKETS);
}

/** Returns a node to wait on, or `NONE` if as many threads as the capacity are waiting. */
export function admit(words: Int32Array): number {
  const capacity = Atomics.load(words, CAPACITY);
  let node = claim(words, lastNode, capacity);
  if (node !== NONE) return lastNode = node;
  while (node === NONE && countWaiting(words) < capacity) {
    node = claim(words, capacity + 1, capacity + 1);
  }
  return node;
}

/** Counts the threads that have nodes, less one that has the lock or is being called to it. */
export function countWaiting(words: Int32Array): number {
  // By name, as a thread may move on to a node that is counted later.
  const isParked = new Map<number, boolean>();
  for (let node = lastUsed(words); node !== NONE; node--) {
    const name = Atomics.load(words, thread(node));
    if (name !== 0) {
      isParked.set(
        asHolder(name),
        (Atomics.load(words, state(node)) & 3) === PARKED,
      );
    }
  }
  const holder = holderIn(Atomics.load(words, LOCK));
  // A holder's node is parked only if it is for an async call that comes later.
  const isServed = holder === FREE || isParked.get(holder) === false;
  return Math.max(isParked.size - Number(isServed), 0);
}

export function crowdedError(words: Int32Array): RangeError {
  return new RangeError(
    `Cannot acquire the lock: more threads are waiting than its capacity of ${
      Atomics.load(words, CAPACITY)
    }`,
  );
}
