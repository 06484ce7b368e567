// The lock's protocol: one word names the holder, and a plain MCS queue stands behind it.
// Only the queue's first waiter goes for that word. Nothing here sleeps or waits for
// another thread, so blocking and async callers share every line. docs/protocol.md
// explains each race.
//
// A node's states and transitions:
//
//            claim              join               whoever was ahead leaves
//     FREE ---------> CLAIMED --------> QUEUED ------------------------------> FIRST
//      ^ ^                               |  |                                   |
//      | |                       give up |  | a new generation                  |
//      | |     a caller passes by        v  v                                   |
//      | +---------------------- ABANDONED <--- OLD ---> the oldest stamp ----->+
//      |                                 give up                                |
//      +------------------- leave, with the lock or without --------------------+
//
// The exchange of the tail is the order, and the links are always followed. A death can
// leave the links in pieces, so `renew` starts a new generation of the queue. Waiters of
// old generations are served first, by their stamps. That is the only scan.

import {
  below,
  isAnyClaimed,
  lastUsed,
  NONE,
  owner,
  POOL_HEADER,
  spare,
} from "../pool.ts";
import { LINE, patienceOf } from "../region.ts";
import { NAME } from "../thread.ts";

// The words that every waiter writes. They share the header's second cache line.

/**
 * The holder's name and three flags. Mutual exclusion rests on this word alone: a name
 * gets in only by a compare-and-swap on a word that has none.
 */
export const LOCK = LINE;
/** The place that joined last, or a bare generation if the queue is empty. */
export const TAIL = LINE + 1;
/**
 * The first place, and `HAS_OLD`. It is a bare generation while the queue is empty or the
 * first waiter's link is late. Its generation is the current one.
 */
export const HEAD = LINE + 2;
/** The next stamp. Stamps order old waiters and nobody else, and wrap around. */
export const STAMPS = LINE + 3;
/** How many writers of a reader-writer lock have joined. It wraps around. */
export const WRITERS = LINE + 4;
/** How many generations have been numbered, plus the `ALARM`s. It wraps around. */
export const RENEWALS = POOL_HEADER;

// The values of `LOCK`.

export const FREE = 0;
/** The next release must call the first waiter. It may outlast the waiters. */
export const QUEUED = 1;
/** The first waiter's patience is over, so nobody may pass it. */
export const RESERVED = 2;
/** The last holder died holding. */
export const DIED = 4;
export const FLAGS = 7;
export const ME: number = asHolder(NAME);

export function asHolder(name: number): number {
  return name << 3;
}

export function holderIn(word: number): number {
  return word & ~FLAGS;
}

/** The name of the thread that a word of a lock shows as its holder, if it shows one. */
export function holderNameIn(word: number): number | undefined {
  return word >>> 3 || undefined;
}

// A place is one use of a node: its generation, a parity and the node's number. A write
// that expects one place changes nothing once the node has another.

const NODE = 2 ** 17 - 1;
/** It flips when a node is left before its successor has linked. */
const PARITY = 2 ** 17;
const GENERATION_SHIFT = 18;
const GENERATIONS = 2 ** 13;
const GENERATION = GENERATIONS - 1 << GENERATION_SHIFT;
/** In `RENEWALS`: it tells every renewal in progress to start another generation. */
const ALARM = 2 ** 22;
/** In `HEAD`: there may be old waiters, who come before the first place. */
const HAS_OLD = 1 << 31;
/** With a place, in a node's `owner`: its waiter has given up. */
const ABANDONED = 1 << 31;

export function nodeIn(place: number): number {
  return place & NODE;
}

function isSameGeneration(a: number, b: number): boolean {
  return ((a ^ b) & GENERATION) === 0;
}

// A node's words, besides its `owner`.

/** The node's own place until its successor links, and then that successor's place. */
export function next(node: number): number {
  return spare(node, 0);
}

/** The word that its waiter spins and sleeps on. A call only says to look at `HEAD`. */
export function signal(node: number): number {
  return spare(node, 1);
}

/** When its waiter arrived. It is written before `next`, and so before the node joins. */
export function stamp(node: number): number {
  return spare(node, 2);
}

// The values of a node's `signal`.

export const AWAKE = 0;
export const ASLEEP = 1;
export const CALLED = 2;

/** What `seize` returns in place of the word that it replaced. */
export const REFUSED = -1;

/** What a waiter knows once it has joined. */
export interface Arrival {
  readonly place: number;
  readonly stamp: number;
  /** The place that was first just before, and the one that it joined behind. */
  readonly head: number;
  readonly before: number;
}

/** CLAIMED to QUEUED, or to FIRST. The caller then sets `QUEUED`, and looks at `HEAD`. */
export function join(words: Int32Array, node: number): Arrival {
  const renewals = Atomics.load(words, RENEWALS);
  Atomics.store(words, signal(node), AWAKE);
  const parity = Atomics.load(words, next(node)) & PARITY;
  const number = Atomics.add(words, STAMPS, 1);
  const head = Atomics.load(words, HEAD);
  const place = head & GENERATION | parity | node;
  Atomics.store(words, stamp(node), number);
  Atomics.store(words, next(node), place);

  const before = Atomics.exchange(words, TAIL, place);
  // If the tail was of another generation, this exchange has just cut a queue in two.
  if (!isSameGeneration(before, place)) renew(words);
  else if (!link(words, before, place)) becomeFirst(words, place);
  renewIfLapped(words, renewals);
  return { place, stamp: number, head, before };
}

/** Whether fewer than `count` waiters seem to be ahead. It only decides whether to spin. */
export function isAmongFirst(
  words: Int32Array,
  { stamp: mine, head, before }: Arrival,
  count: number,
): boolean {
  if (nodeIn(before) === NONE) return true;
  if (before === head || nodeIn(head) === NONE) return count > 1;
  return count > 2 &&
    mine - Atomics.load(words, stamp(nodeIn(head))) >>> 0 < count;
}

/** Returns false if there is nobody to link to, or the link is late. */
function link(words: Int32Array, before: number, place: number): boolean {
  return nodeIn(before) !== NONE &&
    Atomics.compareExchange(words, next(nodeIn(before)), before, place) ===
      before;
}

/** Fills the empty `HEAD` of the place's generation, if that is still the current one. */
function becomeFirst(words: Int32Array, place: number): void {
  const empty = place & GENERATION;
  for (let head = empty; (head & ~HAS_OLD) === empty;) {
    const seen = Atomics.compareExchange(words, HEAD, head, head | place);
    if (seen === head) return;
    head = seen;
  }
}

/** Whether this place is the one to go for the lock. */
export function isFirst(words: Int32Array, place: number): boolean {
  const head = Atomics.load(words, HEAD);
  return head & HAS_OLD
    ? callFirst(words, nodeIn(place)) === nodeIn(place)
    : head === place;
}

/**
 * Takes the lock, whose word probably is `word`, unless it has a holder or any of `barring`.
 * It leaves `DIED` as it is, sets `flags`, and clears the rest.
 */
export function seize(
  words: Int32Array,
  word: number,
  barring: number,
  flags: number,
): number {
  while (holderIn(word) === FREE && !(word & barring)) {
    const seen = Atomics.compareExchange(
      words,
      LOCK,
      word,
      ME | word & DIED | flags,
    );
    if (seen === word) return word;
    word = seen;
  }
  return REFUSED;
}

/** The successor's place, or this one's own if none has linked. */
export function linkOf(words: Int32Array, place: number): number {
  return Atomics.load(words, next(nodeIn(place)));
}

/**
 * FIRST to CLAIMED: makes the successor first, without waiting for its link. Returns
 * false, and changes nothing, if the place is not the first of the current generation.
 */
export function advance(
  words: Int32Array,
  place: number,
  linked: number = linkOf(words, place),
): boolean {
  const empty = place & GENERATION;
  const head = linked === place ? empty : linked;
  if (Atomics.compareExchange(words, HEAD, place, head) !== place) return false;
  if (head !== empty) return true;
  if (Atomics.compareExchange(words, TAIL, place, empty) === place) return true;

  // A successor has the tail. If we close the link before it links, it knows that it is first.
  const index = next(nodeIn(place));
  const late = Atomics.compareExchange(words, index, place, place ^ PARITY);
  if (late !== place) becomeFirst(words, late);
  return true;
}

/** After a `seize` that cleared `QUEUED`: sets that again if anybody may still be waiting. */
export function keepQueued(words: Int32Array): void {
  if (!isEmpty(words)) Atomics.or(words, LOCK, QUEUED);
}

function isEmpty(words: Int32Array): boolean {
  const tail = Atomics.load(words, TAIL);
  return nodeIn(tail) === NONE && Atomics.load(words, HEAD) === tail;
}

/** Whether anybody waits. It scans only between a renewal and the next waiter. */
export function isAnyWaiting(words: Int32Array): boolean {
  const tail = Atomics.load(words, TAIL);
  const head = Atomics.load(words, HEAD);
  return head & HAS_OLD || !isSameGeneration(tail, head)
    ? isAnyClaimed(words)
    : nodeIn(tail) !== NONE;
}

/** FIRST to FREE, or else QUEUED or OLD to ABANDONED. A call that we had goes to the next. */
export function giveUp(words: Int32Array, place: number): void {
  const left = advance(words, place) ? 0 : ABANDONED | place;
  Atomics.store(words, owner(nodeIn(place)), left);
  requestCall(words);
}

/** Sees to it that the first waiter is called: by the next release, or else now. */
export function requestCall(words: Int32Array): void {
  if (holderIn(Atomics.or(words, LOCK, QUEUED)) === FREE) callFirst(words);
}

/**
 * Follows a release that has found `QUEUED` in `word`. The release comes first, so that a
 * waiter whom the call misses finds the lock free.
 */
export function handOver(words: Int32Array, word: number): void {
  // With patience, whoever is called sets the flag again if it is passed. Until then no
  // release need call it. The flag goes only from a free lock, as a holder may rely on it.
  if (patienceOf(words) > 0) {
    Atomics.compareExchange(words, LOCK, word & FLAGS, word & FLAGS & ~QUEUED);
  }
  callFirst(words);
}

/**
 * Calls the first waiter unless it has the node `caller`, and returns its node. That
 * may be `NONE`. Any thread may do this at any time.
 */
function callFirst(words: Int32Array, caller: number = NONE): number {
  for (;;) {
    const head = Atomics.load(words, HEAD);
    const node = head & HAS_OLD ? findOldest(words) : nodeIn(head);
    if (head & HAS_OLD && node === NONE && Atomics.load(words, HEAD) !== head) {
      continue;
    }
    if (node === NONE || node === caller) return node;
    call(words, node);
    if (head & HAS_OLD || !passBy(words, head)) return node;
  }
}

function call(words: Int32Array, node: number): void {
  if (Atomics.exchange(words, signal(node), CALLED) !== ASLEEP) return;
  const successor = nodeIn(Atomics.load(words, next(node)));
  // Wake all: a dead thread's waitAsync on this word would absorb a single wake.
  Atomics.notify(words, signal(node));
  // Woken one acquisition early, the successor is running by the time of its own call.
  if (successor !== node) Atomics.notify(words, signal(successor));
}

/** ABANDONED to FREE, for the first place. Returns false if that is not abandoned. */
function passBy(words: Int32Array, place: number): boolean {
  const index = owner(nodeIn(place));
  const mark = ABANDONED | place;
  if (Atomics.load(words, index) !== mark) return false;
  // It is ours while we work on it, so that only one thread does, and its death is noticed.
  if (Atomics.compareExchange(words, index, mark, NAME) !== mark) return false;
  Atomics.store(words, index, advance(words, place) ? 0 : mark);
  return true;
}

// Generations. Only a death, or a pool that is full of abandoned nodes, leads here.

/** Makes every waiter OLD, and starts an empty queue. The caller then requests a call. */
export function renew(words: Int32Array, alarm = 0): void {
  const number = drawGeneration(words, alarm);
  // The tail comes first: whoever reads the new generation must find the tail ready for it.
  Atomics.store(words, TAIL, generationOf(number));
  Atomics.store(words, HEAD, generationOf(number) | HAS_OLD);
  renewIfLapped(words, number);
}

/** Returns a number of `RENEWALS`. Generations wrap, so it passes over those in use. */
function drawGeneration(words: Int32Array, alarm: number): number {
  for (let tries = GENERATIONS;; tries--, alarm = 0) {
    const number = Atomics.add(words, RENEWALS, alarm + 1) + alarm + 1;
    if (!isInUse(words, generationOf(number)) || tries === 0) return number;
  }
}

function generationOf(number: number): number {
  return number << GENERATION_SHIFT & GENERATION;
}

function isInUse(words: Int32Array, generation: number): boolean {
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    if (
      Atomics.load(words, owner(node)) !== 0 &&
      isSameGeneration(Atomics.load(words, next(node)), generation)
    ) return true;
  }
  return isSameGeneration(Atomics.load(words, HEAD), generation);
}

/**
 * For a thread that has acted on a generation which no node of its own showed. If it was
 * suspended until that number could come round again, it may have written to the wrong
 * queue, and so starts another. It raises an alarm, as a renewal in progress may have drawn
 * that number too. A thread that has only heard an alarm raises none, so they die out.
 */
function renewIfLapped(words: Int32Array, renewals: number): void {
  const since = Atomics.load(words, RENEWALS) - renewals >>> 0;
  if (since % ALARM >= GENERATIONS / 2) renew(words, ALARM);
  else if (since >= ALARM) renew(words);
}

/**
 * Returns the node of the oldest OLD waiter, and frees the abandoned nodes of old
 * generations. If there is no such waiter it tries to clear `HAS_OLD`, and returns `NONE`.
 */
function findOldest(words: Int32Array): number {
  const renewals = Atomics.load(words, RENEWALS);
  const head = Atomics.load(words, HEAD);
  // Racing renewals can leave the two in disagreement. The next to join mends that.
  const agrees = isSameGeneration(Atomics.load(words, TAIL), head);
  let oldest = NONE;
  let earliest = 0;
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    const name = Atomics.load(words, owner(node));
    if (name < 0) freeIfOld(words, node, name);
    if (name <= 0) continue;
    if (isSameGeneration(Atomics.load(words, next(node)), head)) continue;
    const arrival = Atomics.load(words, stamp(node));
    if (oldest === NONE || (arrival - earliest | 0) < 0) {
      oldest = node;
      earliest = arrival;
    }
  }
  if (oldest === NONE && agrees) {
    Atomics.compareExchange(words, HEAD, head, head & ~HAS_OLD);
  }
  renewIfLapped(words, renewals);
  return oldest;
}

/** ABANDONED to FREE, for a node that no queue leads to. Returns whether it is one. */
export function freeIfOld(
  words: Int32Array,
  node: number,
  mark: number,
): boolean {
  // `HEAD` is read after the mark, so a generation that differs is over for good.
  if (isSameGeneration(mark, Atomics.load(words, HEAD))) return false;
  Atomics.compareExchange(words, owner(node), mark, 0);
  return true;
}
