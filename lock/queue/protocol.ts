// A queue for many producers and one consumer, as stateless steps on the shared words.
// Slot `s` is node `s + 1`, so that 0 can mean "no node".

import { LINE_PAIR, type Shape } from "../region.ts";

/** The newest node. Producers contend here, so it has a line pair to itself. */
const TAIL = LINE_PAIR;
/** The oldest node. It is also the link of "no node", as `link(NONE)`. */
const HEAD = 2 * LINE_PAIR;

const NONE = 0;
/** In a link: the node is queued, and nothing is linked behind it yet. */
const END = -1;

function link(node: number): number {
  return node === NONE ? HEAD : 3 * LINE_PAIR + node - 1;
}

export const QUEUE_SHAPE: Shape = {
  noun: "queue",
  magic: 0x4d50_5103,
  maxCapacity: 2 ** 24,
  options: ["capacity"],
  length: (capacity) => (3 + Math.ceil(capacity / LINE_PAIR)) * LINE_PAIR,
  *blank(capacity) {
    yield TAIL;
    for (let node = NONE; node <= capacity; node++) yield link(node);
  },
  inUse: (words) => Atomics.load(words, TAIL) !== NONE,
};

/** Appends a slot in three steps. Returns false if it is queued already. */
export function push(words: Int32Array, slot: number): boolean {
  const node = slot + 1;
  if (Atomics.compareExchange(words, link(node), NONE, END) !== NONE) {
    return false;
  }
  const predecessor = Atomics.exchange(words, TAIL, node);
  // Until this store the list is in two pieces.
  Atomics.store(words, link(predecessor), node);
  return true;
}

/** Removes the oldest slot, unless there is none or a link it needs is late. */
export function pop(words: Int32Array): number | undefined {
  // Clear the head first: once the tail is cleared, a producer may write it.
  const node = Atomics.exchange(words, HEAD, NONE);
  if (node === NONE) return undefined;
  const successor = Atomics.load(words, link(node));
  if (successor !== END) {
    Atomics.store(words, HEAD, successor);
  } else if (Atomics.compareExchange(words, TAIL, node, NONE) !== node) {
    // A producer is about to write this node's link, so the node must stay.
    Atomics.store(words, HEAD, node);
    return undefined;
  }
  Atomics.store(words, link(node), NONE);
  return node - 1;
}
