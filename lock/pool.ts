// The nodes that waiters wait on, for the lock and the condition alike. Each has a pair of
// cache lines to itself, and is numbered by its row. Row 0 is the header, so 0 is no node.

import { CAPACITY, HEADER, LINE_PAIR } from "./region.ts";
import { NAME } from "./thread.ts";

/** How many nodes have ever been handed out, which keeps scans short. It may overshoot. */
export const USED = HEADER;
/** The first word of the header that is not the pool's. */
export const POOL_HEADER = HEADER + 1;

export const NONE = 0;
/** In `USED`: extra nodes have been handed out too. Only a reader-writer lock has any. */
export const HAS_EXTRA = 2 ** 30;
const MAX_EXTRA = 4096;
const MAX_HOMES = 1024;

/** The word that holds the name of a node's thread. It is 0 while the node is free. */
export function owner(node: number): number {
  return node * LINE_PAIR;
}

/** A word that any thread may write at any time, for `isSameMemory`. */
function probe(node: number): number {
  return node * LINE_PAIR + 1;
}

/** The words of a node that are not the pool's, counted from 0. */
export function spare(node: number, index: number): number {
  return node * LINE_PAIR + 2 + index;
}

/** A pool has one node more than its capacity. Any extra ones come after those. */
export function poolSize(capacity: number, hasExtra: boolean = false): number {
  return capacity + 1 + (hasExtra ? Math.min(capacity, MAX_EXTRA) : 0);
}

/** The length in words of a region whose pool has `size` nodes. */
export function poolLength(size: number): number {
  return (size + 1) * LINE_PAIR;
}

/** The words of a pool that must start at 0. */
export function poolWords(size: number): number[] {
  return [USED, ...Array.from({ length: size }, (_, i) => owner(i + 1))];
}

/** No node above this one is claimed. */
export function lastUsed(words: Int32Array): number {
  const used = Atomics.load(words, USED);
  const size = poolSize(Atomics.load(words, CAPACITY), used >= HAS_EXTRA);
  return Math.min(used, size);
}

export function claim(words: Int32Array, node: number): boolean {
  return Atomics.compareExchange(words, owner(node), 0, NAME) === 0;
}

/** Claims a node up to `last` that has never been used. Returns it, or `NONE`. */
export function claimUnused(words: Int32Array, last: number): number {
  while (Atomics.load(words, USED) % HAS_EXTRA < last) {
    const node = Atomics.add(words, USED, 1) % HAS_EXTRA + 1;
    if (node <= last && claim(words, node)) return node;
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
  for (let node = lastUsed(words); node !== NONE; node--) {
    if (Atomics.load(words, owner(node)) === name) nodes.push(node);
  }
  return nodes;
}

export function isAnyClaimed(words: Int32Array): boolean {
  for (let node = lastUsed(words); node !== NONE; node--) {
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
