// Where the lock's words are. Each row is a cache line pair of its own:
//
//   row 0     magic, capacity, id (two words), tail, waiters, holder (two words)
//   row 1     the reserved node: next, owner
//   row 2...  the pool of nodes: next, owner
//
// A node is named by its row, so 0 is free to mean "no node".

import { LINE_PAIR, type Shape } from "./region.ts";

const ID = 2;
/** The last node in the queue, or `NONE` when the lock is free. */
export const TAIL = 4;
/** How many threads are waiting. */
export const WAITERS = 5;
/** The holder's name, so that it can be told when it asks again. */
export const HOLDER = 6;

export const NONE = 0;
/** The node of whoever finds the lock free. It never waits. */
export const RESERVED = 1;
export const FIRST_POOLED = 2;

/** The index of the word that names a node's successor. */
export function next(node: number): number {
  return node * LINE_PAIR;
}

/** The index of the word that a node's thread waits on. */
export function owner(node: number): number {
  return node * LINE_PAIR + 1;
}

export function lastNode(words: Int32Array): number {
  return words.length / LINE_PAIR - 1;
}

export const LOCK_SHAPE: Shape = {
  noun: "lock",
  magic: 0x4d43_5301,
  maxCapacity: 65_536,
  // A thread that is preempted mid-step pins its own node and one neighbour.
  // With two nodes for each waiter and two for the holder, a newcomer finds one.
  length: (capacity) => (FIRST_POOLED + 2 * (capacity + 1)) * LINE_PAIR,
  inUse: (words) => Atomics.load(words, TAIL) !== NONE,
};

/**
 * Gives a new lock a random identity. Each message delivers a new buffer object
 * for the same memory, so only the memory can tell that two handles are one lock.
 */
export function writeId(words: Int32Array): void {
  words.set(randomWords(), ID);
}

export function readId(words: Int32Array): number {
  return words[ID] * 2 ** 26 + words[ID + 1];
}

/** Two positive integers of 26 bits, which one double can hold together. */
export function randomWords(): Int32Array {
  return crypto.getRandomValues(new Int32Array(2)).map((n) => n >>> 6 || 1);
}
