// The MCS protocol, as stateless steps on the shared words. Nothing here sleeps
// or waits for another thread, so blocking and async callers share every line,
// and the checker runs this very file.

import * as layout from "./layout.ts";

// V8 compiles a module's own constants in, but loads an import at every use. So the
// files on the uncontended path copy what it needs, which saves a tenth of its time.
const { FIRST_POOLED, lastNode, next, NONE, owner, RESERVED, TAIL, WAITERS } =
  layout;

// What a node's `owner` word says.
const FREE = 0;
const WAITING = 1;
export const PARKED = 2;
const GRANTED = 3;
const ABANDONED = 4;

/** In a node's `next` word: the lock goes to whoever links here. */
const RELEASED = -1;

/** Takes the lock, on the reserved node, if the queue is empty. */
export function tryLock(words: Int32Array): boolean {
  return Atomics.compareExchange(words, TAIL, NONE, RESERVED) === NONE;
}

/** Counts the caller as a waiter. Returns how many there were, or -1 if full. */
export function admit(words: Int32Array, capacity: number): number {
  const ahead = Atomics.add(words, WAITERS, 1);
  if (ahead < capacity) return ahead;
  depart(words);
  return -1;
}

/** Undoes `admit`, once the caller has the lock or has given up. */
export function depart(words: Int32Array): void {
  Atomics.sub(words, WAITERS, 1);
}

/** Puts a pooled node last in the queue, trying `node` first, and returns it. */
export function join(words: Int32Array, node: number): number {
  while (!joinOn(words, node)) {
    node = node < lastNode(words) ? node + 1 : FIRST_POOLED;
  }
  return node;
}

function joinOn(words: Int32Array, node: number): boolean {
  const state = Atomics.compareExchange(words, owner(node), FREE, WAITING);
  if (state !== FREE) return state === ABANDONED && recycle(words, node);
  enqueue(words, node);
  return true;
}

function enqueue(words: Int32Array, node: number): void {
  const predecessor = Atomics.exchange(words, TAIL, node);
  if (predecessor !== NONE) {
    if (Atomics.exchange(words, next(predecessor), node) !== RELEASED) return;
    // The predecessor left between our two exchanges, and left us its node.
    free(words, predecessor);
  }
  Atomics.store(words, owner(node), GRANTED);
}

/** Passes the lock to the first waiter behind `node` that still wants it. */
export function unlock(words: Int32Array, node: number): void {
  while (node !== NONE) {
    node = leave(words, node) ? NONE : handOver(words, node);
  }
}

/** Empties the queue, if our node is all that is in it. */
function leave(words: Int32Array, node: number): boolean {
  // Compare-and-swap, as a successor may arrive between a look and a store.
  if (Atomics.compareExchange(words, TAIL, node, NONE) !== node) return false;
  if (node !== RESERVED) Atomics.store(words, owner(node), FREE);
  return true;
}

/** Grants to the successor. Returns it if it is abandoned, and so now ours. */
function handOver(words: Int32Array, node: number): number {
  // The successor may be queued but not linked yet. It may stay so for a time
  // slice, so leave the lock where its link will find it instead of waiting.
  const successor = Atomics.exchange(words, next(node), RELEASED);
  if (successor === NONE) return NONE;
  // Before the grant: after it the queue can empty, and RESERVED be taken anew.
  free(words, node);
  const second = Atomics.load(words, next(successor));
  const state = Atomics.exchange(words, owner(successor), GRANTED);
  // Wake all: a cancelled waitAsync on this word would absorb a single wake.
  if (state === PARKED) Atomics.notify(words, owner(successor));
  if (second !== NONE) rouse(words, second);
  return state === ABANDONED ? successor : NONE;
}

/** Wakes a waiter a turn early, so that it is running by its grant. Only a hint. */
function rouse(words: Int32Array, node: number): void {
  if (Atomics.load(words, owner(node)) !== PARKED) return;
  Atomics.notify(words, owner(node));
}

function free(words: Int32Array, node: number): void {
  Atomics.store(words, next(node), NONE);
  if (node !== RESERVED) Atomics.store(words, owner(node), FREE);
}

export function isGranted(words: Int32Array, node: number): boolean {
  return Atomics.load(words, owner(node)) === GRANTED;
}

/** Asks for a `notify` with the grant. Returns false if that has come already. */
export function park(words: Int32Array, node: number): boolean {
  return Atomics.compareExchange(words, owner(node), WAITING, PARKED) !==
    GRANTED;
}

/** Gives up a place in the queue. If the grant came first, passes the lock on. */
export function abandon(words: Int32Array, node: number): void {
  park(words, node);
  // This and the releaser's exchange hit one word, so exactly one of them wins.
  const state = Atomics.compareExchange(words, owner(node), PARKED, ABANDONED);
  if (state === GRANTED) unlock(words, node);
}

/**
 * Makes an abandoned node ours and last in the queue, if that needs no waiting.
 * Releasers skip and free such nodes, but under one long holder none comes by.
 */
function recycle(words: Int32Array, node: number): boolean {
  // From here on no releaser passes the node: it would grant to us.
  const state = Atomics.compareExchange(words, owner(node), ABANDONED, WAITING);
  if (state !== ABANDONED) return false;
  if (Atomics.load(words, TAIL) === node) return true;
  if (unlink(words, node)) {
    enqueue(words, node);
    return true;
  }
  abandon(words, node);
  return false;
}

/** Cuts our node out of the middle of the queue, unless a neighbour is busy. */
function unlink(words: Int32Array, node: number): boolean {
  // Take the link, so that the successor cannot be cut out at the same time.
  const successor = Atomics.exchange(words, next(node), NONE);
  if (successor === NONE) return false;
  for (let other = RESERVED; other <= lastNode(words); other++) {
    if (relink(words, other, node, successor)) return true;
  }
  // The link to us is in the hands of a releaser or of another unlink.
  Atomics.store(words, next(node), successor);
  return false;
}

function relink(
  words: Int32Array,
  node: number,
  from: number,
  to: number,
): boolean {
  return Atomics.compareExchange(words, next(node), from, to) === from;
}
