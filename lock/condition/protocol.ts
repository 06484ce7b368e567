// A condition's waiters, as steps on the shared words. They join under the lock, so their
// tickets are in a true order. Notifying marks the oldest. Those that are marked then go
// for the lock one by one, each waking the next once it has got it.

import {
  claim,
  countClaimed,
  evict,
  free,
  isBefore,
  lastUsed,
  NONE,
  spare,
  state,
  TICKET,
  ticketIn,
  TICKETS,
} from "../pool.ts";
import { CAPACITY, ID, LINE_PAIR, type Shape } from "../region.ts";

export const FAILURE = "Cannot wait on the condition";

// The phases of a node's state.
const WAITING = 1;
/** By `notifyOne`, so that another waiter must have it if this one cannot. */
const CHOSEN = 2;
/** By `notifyAll`. */
const SUMMONED = 3;

/** The index of the word that is 1 if a node's waiter is to look at its state again. */
export function bell(node: number): number {
  return spare(node);
}

/** The index of the word that holds the id of a node's lock. */
function lockOf(node: number): number {
  return spare(node) + 1;
}

export const CONDITION_SHAPE: Shape = {
  noun: "condition",
  magic: 0x4d43_4301,
  maxCapacity: 65_536,
  options: ["capacity"],
  length: (capacity) => (capacity + 2) * LINE_PAIR,
  inUse: (words) => countClaimed(words) > 0,
};

/** Joins the waiters, while holding `lock`. Returns the node, and its state. */
export function join(
  words: Int32Array,
  lock: Int32Array,
): [node: number, waiting: number] {
  const other = oldest(words, () => true);
  if (other !== NONE && Atomics.load(words, lockOf(other)) !== lock[ID]) {
    throw new Error(`${FAILURE}: its waiters hold another lock`);
  }
  const capacity = Atomics.load(words, CAPACITY);
  const node = claim(words, 1, capacity);
  if (node === NONE) {
    throw new RangeError(
      `${FAILURE}: more are waiting than its capacity of ${capacity}`,
    );
  }
  const waiting = Atomics.add(words, TICKETS, TICKET) | WAITING;
  Atomics.store(words, lockOf(node), lock[ID]);
  Atomics.store(words, state(node), waiting);
  return [node, waiting];
}

/** Stops waiting, unless a notification has come first. Returns whether it did. */
export function withdraw(
  words: Int32Array,
  node: number,
  waiting: number,
): boolean {
  // This and a notifier's exchange hit one word, so exactly one of them wins.
  if (Atomics.compareExchange(words, state(node), waiting, 0) !== waiting) {
    return false;
  }
  free(words, node);
  return true;
}

/** Whether a waiter has been notified, and none from before it is still on its way to the lock. */
export function isDue(
  words: Int32Array,
  node: number,
  waiting: number,
): boolean {
  return Atomics.load(words, state(node)) !== waiting &&
    oldest(words, isNotified) === node;
}

/** Leaves once notified, and wakes the next. With `unused`, passes the notification on. */
export function leave(words: Int32Array, node: number, unused = false): void {
  const last = Atomics.exchange(words, state(node), 0);
  free(words, node);
  if (unused && phaseOf(last) === CHOSEN) notifyOne(words);
  ringFirst(words);
}

export function notifyOne(words: Int32Array): number {
  for (;;) {
    const [node, seen] = search(words, isWaiting);
    if (node === NONE) return 0;
    if (!mark(words, node, seen, CHOSEN)) continue;
    ring(words, node);
    return 1;
  }
}

export function notifyAll(words: Int32Array): number {
  // Oldest first, so that no waiter finds itself due while an older one is unmarked.
  const waiters = ticketed(words).filter(([, seen]) => isWaiting(seen))
    .sort(([, a], [, b]) => a - b | 0);
  const marked = waiters.filter(([node, seen]) =>
    mark(words, node, seen, SUMMONED)
  );
  if (marked.length > 0) ringFirst(words);
  return marked.length;
}

/** Returns whether the thread was waiting. */
export function recover(words: Int32Array, dead: number): boolean {
  const states = evict(words, dead);
  for (const last of states) if (phaseOf(last) === CHOSEN) notifyOne(words);
  // It may have died between marking a waiter and waking it.
  ringFirst(words);
  return states.length > 0;
}

function mark(
  words: Int32Array,
  node: number,
  waiting: number,
  phase: number,
): boolean {
  return Atomics.compareExchange(
    words,
    state(node),
    waiting,
    ticketIn(waiting) | phase,
  ) === waiting;
}

function ringFirst(words: Int32Array): void {
  const node = oldest(words, isNotified);
  if (node !== NONE) ring(words, node);
}

/** A waiter sleeps on its bell, as its turn can come with no change to its state. */
function ring(words: Int32Array, node: number): void {
  Atomics.store(words, bell(node), 1);
  Atomics.notify(words, bell(node));
}

function oldest(words: Int32Array, test: (state: number) => boolean): number {
  return search(words, test)[0];
}

function search(
  words: Int32Array,
  test: (state: number) => boolean,
): [node: number, state: number] {
  let found: [number, number] = [NONE, 0];
  for (const each of ticketed(words)) {
    if (test(each[1]) && (found[0] === NONE || isBefore(each[1], found[1]))) {
      found = each;
    }
  }
  return found;
}

/** The nodes that have tickets, with their states. Later tickets may be behind one that it misses. */
function ticketed(words: Int32Array): [node: number, state: number][] {
  const end = Atomics.load(words, TICKETS);
  const all: [number, number][] = [];
  for (let node = lastUsed(words); node !== NONE; node--) {
    const seen = Atomics.load(words, state(node));
    if (seen !== 0 && isBefore(seen, end)) all.push([node, seen]);
  }
  return all;
}

function phaseOf(state: number): number {
  return state - ticketIn(state);
}

function isWaiting(state: number): boolean {
  return phaseOf(state) === WAITING;
}

function isNotified(state: number): boolean {
  return phaseOf(state) > WAITING;
}
