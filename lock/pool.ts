// The nodes that waiters wait on, for the lock and the condition alike. Each has a pair of
// cache lines to itself, and is numbered by its row. Row 0 is the header, so 0 is no node.
//
// A row also has room for an extra node, for a thread whose async calls need more than one
// place. Only a condition and a reader-writer lock use those.

import { CAPACITY, HEADER, LINE_PAIR } from "./region.ts";
import { NAME } from "./thread.ts";

/** How many rows have been handed out, which keeps scans short. It may overshoot. */
export const USED = HEADER;
/** The first word of the header that is not the pool's. */
export const POOL_HEADER = HEADER + 1;

export const NONE = 0;
/** In `USED`: extra nodes have been handed out too. */
export const HAS_EXTRA = 2 ** 30;
/** The extra node of a row has the row's number plus this, which is more than any row's. */
export const EXTRA = 2 ** 17 - 2 ** 13;
/** Where in its row an extra node begins. */
const EXTRA_OFFSET = 8;
const MAX_HOMES = 1024;

export function rowOf(node: number): number {
  return node % EXTRA;
}

/** The word that holds the name of a node's thread. It is 0 while the node is free. */
export function owner(node: number): number {
  return node > EXTRA
    ? rowOf(node) * LINE_PAIR + EXTRA_OFFSET
    : node * LINE_PAIR;
}

/** A word that any thread may write at any time, for `isSameMemory`. */
function probe(node: number): number {
  return owner(node) + 1;
}

/** The words of a node that are not the pool's, counted from 0. */
export function spare(node: number, index: number): number {
  return owner(node) + 2 + index;
}

/** The length in words of a region with a pool, which has one row more than its capacity. */
export function poolLength(capacity: number): number {
  return (capacity + 2) * LINE_PAIR;
}

/** One node of each row. `base` is 0 for the ordinary nodes, or `EXTRA`. */
export function everyNode(capacity: number, base: number = 0): number[] {
  return Array.from({ length: capacity + 1 }, (_, i) => base + i + 1);
}

/** No node above this one is claimed. A scan begins here, and goes on with `below`. */
export function lastUsed(words: Int32Array): number {
  const used = Atomics.load(words, USED);
  const rows = Math.min(used % HAS_EXTRA, Atomics.load(words, CAPACITY) + 1);
  return used >= HAS_EXTRA ? EXTRA + rows : rows;
}

export function below(words: Int32Array, node: number): number {
  return node === EXTRA + 1 ? rowOf(lastUsed(words)) : node - 1;
}

export function claim(words: Int32Array, node: number): boolean {
  return Atomics.compareExchange(words, owner(node), 0, NAME) === 0;
}

/** Claims a node in a row up to `last` that has not been handed out. Returns it, or `NONE`. */
export function claimUnused(
  words: Int32Array,
  last: number,
  base: number = 0,
): number {
  while (Atomics.load(words, USED) % HAS_EXTRA < last) {
    const row = Atomics.add(words, USED, 1) % HAS_EXTRA + 1;
    if (row <= last && claim(words, base + row)) return base + row;
  }
  return NONE;
}

/**
 * Waiters mostly leave in order, so the row after the `last` one that was claimed is the likeliest
 * to be free. This tries `most` of `rows` in a ring from there. Returns the row that did, or `NONE`.
 */
export function findInRing(
  rows: number,
  last: number,
  most: number,
  claims: (row: number) => boolean,
): number {
  for (let i = 0; i < Math.min(most, rows); i++) {
    const row = (last + i) % rows + 1;
    if (claims(row)) return row;
  }
  return NONE;
}

/** By a structure's id: the node or slot that this thread used last, which is nearly always free. */
export class Homes {
  readonly #byId = new Map<number, number>();

  get(id: number): number {
    return this.#byId.get(id) ?? Infinity;
  }

  set(id: number, home: number): void {
    if (this.#byId.size === MAX_HOMES) this.#byId.clear();
    this.#byId.set(id, home);
  }
}

export function free(words: Int32Array, node: number): void {
  Atomics.store(words, owner(node), 0);
}

/** The nodes that a thread has. Like every scan, it may be off while they change. */
export function nodesOf(words: Int32Array, name: number): number[] {
  const nodes = [];
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    if (Atomics.load(words, owner(node)) === name) nodes.push(node);
  }
  return nodes;
}

export function isAnyClaimed(words: Int32Array): boolean {
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    if (Atomics.load(words, owner(node)) > 0) return true;
  }
  return false;
}

/**
 * Whether two views with one id show the same memory. Each message delivers a new buffer
 * object for the same memory, and a byte copy has the id of its original. So it writes to
 * a word of `node` through one view, and looks through the other.
 */
export function isSameMemory(
  a: Int32Array,
  b: Int32Array,
  node: number,
): boolean {
  const index = probe(node);
  if (a === b || index >= b.length) return a === b;
  for (;;) {
    Atomics.store(a, index, NAME);
    const isSame = Atomics.load(b, index) === NAME;
    // Another thread may have been probing too, and hidden our write.
    const stayed = Atomics.compareExchange(a, index, NAME, 0) === NAME;
    if (isSame || stayed) return isSame;
  }
}
