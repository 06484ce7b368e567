// The nodes that waiters wait on, for the lock and the condition alike. Each has a cache
// line pair to itself, and is named by its row. Row 0 is the header, so 0 means "no node".
//
// A node says whose it is and when it came. That is all that is needed to serve waiters
// in order, or to take a dead one out, whatever else has been left half done.

import { CAPACITY, HEADER, LINE_PAIR } from "./region.ts";
import { NAME } from "./thread.ts";

/** The next ticket to be drawn. Tickets go up by `TICKET`, and wrap around. */
export const TICKETS = HEADER;
/** The highest node that has ever been claimed, which keeps searches short. */
const USED = HEADER + 1;
/** The first word of the header that is not the pool's. */
export const POOL_HEADER = HEADER + 2;

export const NONE = 0;
/** A state is a ticket plus one of three phases, or 0 for a node that has no ticket. */
export const TICKET = 4;

/** The index of the word that holds the name of a node's thread, or 0 if it is free. */
export function thread(node: number): number {
  return node * LINE_PAIR;
}

/** The index of the word that a node's thread waits on. */
export function state(node: number): number {
  return node * LINE_PAIR + 1;
}

/** The index of the first of a node's words that are not the pool's. */
export function spare(node: number): number {
  return node * LINE_PAIR + 2;
}

export function ticketIn(state: number): number {
  return state & -TICKET;
}

export function isBefore(ticket: number, other: number): boolean {
  return (ticket - other | 0) < 0;
}

export function lastUsed(words: Int32Array): number {
  // A later `init` may have left it fewer.
  return Math.min(Atomics.load(words, USED), Atomics.load(words, CAPACITY) + 1);
}

/** Claims one of the nodes up to `last`, trying `first` first. Returns it, or `NONE`. */
export function claim(words: Int32Array, first: number, last: number): number {
  const start = first <= last ? first : 1;
  let node = start;
  while (Atomics.compareExchange(words, thread(node), 0, NAME) !== 0) {
    node = node % last + 1;
    if (node === start) return NONE;
  }
  for (let used = Atomics.load(words, USED); used < node;) {
    const seen = Atomics.compareExchange(words, USED, used, node);
    used = seen === used ? node : seen;
  }
  return node;
}

/** Gives back a node that has no ticket. */
export function free(words: Int32Array, node: number): void {
  Atomics.store(words, thread(node), 0);
}

/** Frees the nodes of a thread that has stopped for good. Returns the states that they had. */
export function evict(words: Int32Array, dead: number): number[] {
  const states = [];
  // Every node: it may have died between claiming one and raising `USED`.
  for (let node = Atomics.load(words, CAPACITY) + 1; node !== NONE; node--) {
    // Another thread may be doing the same, and a third claim the node once it is free.
    // So change a state only if it was read while the node was still the dead thread's.
    while (Atomics.load(words, thread(node)) === dead) {
      const seen = Atomics.load(words, state(node));
      if (Atomics.load(words, thread(node)) !== dead) break;
      if (Atomics.compareExchange(words, state(node), seen, 0) !== seen) {
        continue;
      }
      Atomics.compareExchange(words, thread(node), dead, 0);
      states.push(seen);
    }
  }
  return states;
}

/** For a thread that died between changing a state and waking its waiter. */
export function wakeAll(words: Int32Array): void {
  for (let node = lastUsed(words); node !== NONE; node--) {
    Atomics.notify(words, state(node));
  }
}

/** How many nodes are claimed. It is a snapshot, and may be off while they change. */
export function countClaimed(words: Int32Array): number {
  let count = 0;
  for (let node = lastUsed(words); node !== NONE; node--) {
    if (Atomics.load(words, thread(node)) !== 0) count++;
  }
  return count;
}
