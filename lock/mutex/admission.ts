// What comes before the queue: the ways in that need no place in it, and getting a node.

import {
  below,
  claim,
  claimUnused,
  EXTRA,
  findInRing,
  HAS_EXTRA,
  Homes,
  lastUsed,
  NONE,
  owner,
  rowOf,
  USED,
} from "../pool.ts";
import { CAPACITY, ID, patienceOf } from "../region.ts";
import { nap, pause } from "../sleep.ts";
import { NAME } from "../thread.ts";
import { FAILURE } from "./pending.ts";
import {
  asHolder,
  ASLEEP,
  FREE,
  freeIfOld,
  holderIn,
  isAnyWaiting,
  keepQueued,
  LOCK,
  ME,
  QUEUED,
  REFUSED,
  renew,
  requestCall,
  RESERVED,
  seize,
  signal,
  stamp,
} from "./protocol.ts";

/** How often a running thread tries to pass before it queues, and the pauses between. */
const TRIES = 48;
const PAUSES = 8;
/** In milliseconds: an acquisition this short is hot, and how long to stand back from one. */
const HOT = 0.0015;
const NAP = 0.1;

/** How often to scan for a node, and for how many milliseconds to rest if there is none. */
const SCANS = 3;
export const RETRY = 1;
/** What `admit` returns in place of a node. */
export const FULL = -1;
/** How many extra nodes a lock uses at most. Their numbers must fit in a place. */
const MAX_EXTRA = 4096;

/** When this thread last got a lock by passing. */
let lastPassed = -Infinity;
const homes = new Homes();

/** Takes the lock if that needs no waiting. Returns as `seize` does. */
export function takeIfFree(words: Int32Array): number {
  const word = Atomics.compareExchange(words, LOCK, FREE, ME);
  return word === FREE ? FREE : pass(words, word);
}

/**
 * Takes a lock whose `word` is free but for its flags, if that passes nobody who may
 * not be passed. Returns as `seize` does.
 */
export function pass(words: Int32Array, word: number): number {
  if (holderIn(word) !== FREE) return REFUSED;
  const barring = barringOf(words);
  // The flag outlasts waiters that have given up.
  const isBarred = word & barring;
  if (isBarred && isAnyWaiting(words)) return REFUSED;
  const replaced = seize(words, word, isBarred ? 0 : barring, 0);
  if (replaced !== REFUSED && replaced & QUEUED) keepQueued(words);
  return replaced;
}

/** The flag that stops running threads from passing the queue. */
export function barringOf(words: Int32Array): number {
  return patienceOf(words) > 0 ? RESERVED : QUEUED;
}

/** The last try before the queue, for a lock that was found to be `word`. Returns as `seize` does. */
export function tryAgain(
  words: Int32Array,
  word: number,
  timeout: number,
): number {
  const patience = patienceOf(words);
  if (patience > 0) {
    return passForAWhile(words, holderIn(word), patience, timeout);
  }
  if (word & QUEUED) return REFUSED;
  // Nobody waits, so this passes nobody. It takes about as long as joining would.
  for (let i = 0; i < 2 * PAUSES; i++) pause();
  return takeIfFree(words);
}

/**
 * Tries for a few microseconds to pass the queue. Critical sections that are shorter than
 * a cache miss go fastest on one core, so then it stands back. It can tell by how soon it is
 * here again, or by losing a free lock to the `holder` that had only just released it.
 */
function passForAWhile(
  words: Int32Array,
  holder: number,
  patience: number,
  timeout: number,
): number {
  let isHot = performance.now() - lastPassed < HOT;
  for (let tries = 0; tries < TRIES && !isHot; tries++) {
    const word = Atomics.load(words, LOCK);
    if (word & RESERVED) break;
    const replaced = pass(words, word);
    if (replaced !== REFUSED) {
      lastPassed = performance.now();
      return replaced;
    }
    isHot = holderIn(word) === FREE &&
      holderIn(Atomics.load(words, LOCK)) === holder;
    for (let i = 0; i < PAUSES; i++) pause();
  }
  if (isHot) nap(words, Math.min(NAP, patience, timeout));
  return REFUSED;
}

/**
 * FREE to CLAIMED. Returns the node, or `FULL` if as many threads as the capacity wait. It
 * is `NONE` while a thread that is passing a node by has that one too, perhaps for ever.
 */
export function admit(words: Int32Array): number {
  const id = Atomics.load(words, ID);
  const capacity = Atomics.load(words, CAPACITY);
  const home = homes.get(id);
  if (home <= capacity + 1 && claim(words, home)) return home;

  const node = claimUnused(words, capacity) || search(words, capacity);
  if (node > NONE) homes.set(id, node);
  return node;
}

/** The pool has one node more than the capacity, for a waiter that is being served. */
function search(words: Int32Array, capacity: number): number {
  for (let scans = 0; scans < SCANS; scans++) {
    if (countWaiting(words, NAME) >= capacity) return FULL;
    const node = claimUnused(words, capacity + 1) ||
      claimBetween(words, 1, capacity + 1);
    if (node !== NONE) return node;
  }
  return NONE;
}

/**
 * An extra node, for one more place of a thread that waits already, or `NONE`. It looks at the one
 * after the thread's `last`, and scans the others only if it `isThorough`.
 */
export function admitAgain(
  words: Int32Array,
  last: number,
  isThorough: boolean,
): number {
  const limit = Math.min(Atomics.load(words, CAPACITY), MAX_EXTRA);
  const rows = Math.min(Atomics.or(words, USED, HAS_EXTRA) % HAS_EXTRA, limit);
  const probe = (most: number) => {
    const row = findInRing(
      rows,
      rowOf(last),
      most,
      (row) => claim(words, EXTRA + row),
    );
    return row && EXTRA + row;
  };
  const node = probe(1) || claimUnused(words, limit, EXTRA);
  if (node !== NONE || !isThorough) return node;
  const scan = () => claimBetween(words, EXTRA + 1, EXTRA + limit);
  return probe(rows) || scan() || scan();
}

/** If it finds no free node, it sees to it that the next scan can free the abandoned ones. */
function claimBetween(words: Int32Array, low: number, high: number): number {
  let hasAbandoned = false;
  for (let node = high; node >= low; node--) {
    const name = Atomics.load(words, owner(node));
    if (name < 0 && !freeIfOld(words, node, name)) hasAbandoned = true;
    else if (name <= 0 && claim(words, node)) return node;
  }
  if (hasAbandoned) {
    renew(words);
    requestCall(words);
  }
  return NONE;
}

/**
 * Counts the threads that have nodes, less `except` and the one that has the lock or is
 * being called to it.
 */
export function countWaiting(words: Int32Array, except = 0): number {
  // They go by name, as a thread may move on to a node that is counted later.
  const nodes = new Map<number, number[]>();
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    const name = Atomics.load(words, owner(node));
    if (name <= 0 || name === except) continue;
    if (!nodes.get(asHolder(name))?.push(node)) {
      nodes.set(asHolder(name), [node]);
    }
  }
  if (nodes.size === 0) return 0;
  const holder = holderIn(Atomics.load(words, LOCK));
  const isServed = holder === FREE ||
    (nodes.get(holder)?.every((node) => !waitsWhileHolding(words, node)) ??
      false);
  return nodes.size - Number(isServed);
}

/** Whether a node's thread holds the lock and sleeps too, as it can with an async call. */
function waitsWhileHolding(words: Int32Array, node: number): boolean {
  const arrival = Atomics.load(words, stamp(node));
  const name = Atomics.load(words, owner(node));
  const isAsleep = () => Atomics.load(words, signal(node)) === ASLEEP;
  return isAsleep() &&
    holderIn(Atomics.load(words, LOCK)) === asHolder(name) &&
    isAsleep() && Atomics.load(words, stamp(node)) === arrival;
}

export function crowdedError(words: Int32Array, doing = "waiting"): RangeError {
  const capacity = Atomics.load(words, CAPACITY);
  return new RangeError(
    `${FAILURE}: more threads are ${doing} than its capacity of ${capacity}`,
  );
}
