// The protocol: a word that names the holder, in front of an MCS queue whose first waiter
// alone goes for it. Nothing here sleeps or waits for another thread, so blocking and
// async callers share every line.
//
// Waiters exchange the tail, link, and watch a node of their own. They also draw tickets,
// and a link is followed only to the very next one. So a thread that gives up or dies
// can break a link but never the order: the pool is then searched for the oldest ticket.

import {
  isBefore,
  lastUsed,
  NONE,
  state,
  thread,
  TICKET,
  ticketIn,
  TICKETS,
} from "../pool.ts";
import {
  CALLED,
  DIED,
  FIRST,
  FREE,
  holderIn,
  LOCK,
  ME,
  next,
  PARKED,
  QUEUED,
  SERVING,
  TAIL,
  WAITING,
} from "./layout.ts";

/** What `seize` returns in place of the word that it replaced. */
export const REFUSED = -1;

/** Takes the word, which probably is `word`, unless it has a holder or any of `barring`. */
export function seize(words: Int32Array, word: number, barring = 0): number {
  while (holderIn(word) === FREE && !(word & barring)) {
    const seen = Atomics.compareExchange(words, LOCK, word, ME | word & DIED);
    if (seen === word) return word;
    word = seen;
  }
  return REFUSED;
}

/** Gives a node of ours the next ticket, which is its place in the order. */
export function drawTicket(words: Int32Array, node: number): number {
  const ticket = Atomics.add(words, TICKETS, TICKET);
  Atomics.store(words, state(node), ticket | WAITING);
  return ticket;
}

/**
 * Puts that node last in the queue. Returns how many may be ahead of it: -1 if none is
 * and the lock is free, so that it need not wait to be called.
 */
export function enqueue(
  words: Int32Array,
  node: number,
  ticket: number,
): number {
  const predecessor = Atomics.exchange(words, TAIL, node);
  const ahead = (ticket - Atomics.load(words, SERVING) | 0) / TICKET;
  Atomics.store(words, ahead === 0 ? FIRST : next(predecessor || node), node);
  // Last, so that a release which sees the flag can find the node.
  if (holderIn(Atomics.or(words, LOCK, QUEUED)) !== FREE) return ahead;
  if (ahead === 0) return -1;
  callFirst(words);
  return ahead;
}

/** Leaves the queue, once we hold the lock. */
export function dequeue(words: Int32Array, node: number, ticket: number): void {
  const after = ticket + TICKET | 0;
  Atomics.store(words, state(node), 0);
  const inOrder =
    Atomics.compareExchange(words, SERVING, ticket, after) === ticket;
  // `seize` cleared the flag before this look, so a waiter that it misses sets it again.
  if (inOrder && Atomics.load(words, TICKETS) === after) return;
  Atomics.or(words, LOCK, QUEUED);
  const successor = Atomics.exchange(words, next(node), NONE);
  if (successor !== NONE) Atomics.store(words, FIRST, successor);
}

/** Sees to it that the first waiter is called: by the next release, or else now. */
export function announce(words: Int32Array, flags: number = QUEUED): void {
  if (holderIn(Atomics.or(words, LOCK, flags)) === FREE) callFirst(words);
}

/** Leaves the queue without the lock. If we had been called, the next is. */
export function abandon(words: Int32Array, node: number): void {
  Atomics.store(words, state(node), 0);
  announce(words);
}

/** Releases a word that has flags, of which those in `kept` stay. */
export function handOver(words: Int32Array, kept: number): void {
  // Read while we hold, or we might call the waiter behind the next holder.
  const serving = Atomics.load(words, SERVING);
  // Release before the call, so that a waiter who comes later calls for itself.
  if (Atomics.and(words, LOCK, kept) & QUEUED) callFirst(words, serving);
}

/** Tells the first waiter to go for the word. Any thread may, at any time. */
export function callFirst(
  words: Int32Array,
  serving: number = Atomics.load(words, SERVING),
): void {
  const hint = Atomics.load(words, FIRST);
  if (hint !== NONE && call(words, hint, serving)) return;
  // If the lock has been taken since, leave it to its holder, who may have passed the queue.
  if (holderIn(Atomics.or(words, LOCK, QUEUED)) !== FREE) return;
  // If this one has just left, it is announcing that, and so calls the next.
  const [node, ticket] = findFirst(words, serving);
  if (node !== NONE) call(words, node, ticket);
}

/** Returns false if the node does not have that ticket. */
function call(words: Int32Array, node: number, ticket: number): boolean {
  const called = ticket | CALLED;
  const seen = Atomics.compareExchange(
    words,
    state(node),
    ticket | WAITING,
    called,
  );
  if (seen !== (ticket | PARKED)) {
    return seen === (ticket | WAITING) || seen === called;
  }
  // Read before the call, as the node's thread clears it once it has the lock.
  const successor = Atomics.load(words, next(node));
  Atomics.compareExchange(words, state(node), seen, called);
  // Wake all: a dead thread's waitAsync on this word would absorb a single wake.
  Atomics.notify(words, state(node));
  // Only a hint: woken a turn early, the next is running by its own call.
  if (successor !== NONE) Atomics.notify(words, state(successor));
  return true;
}

/** Whether any node has a ticket. The hint mostly spares the search. */
export function isAnyWaiting(words: Int32Array): boolean {
  const hint = Atomics.load(words, FIRST);
  return (hint !== NONE && Atomics.load(words, state(hint)) !== 0) ||
    findFirst(words, Atomics.load(words, SERVING))[0] !== NONE;
}

/** Searches for the oldest ticket from `serving` on, and moves `SERVING` up to it. */
function findFirst(
  words: Int32Array,
  serving: number,
): [node: number, ticket: number] {
  // Whoever draws a later ticket will announce it, and may be behind a node that we miss.
  let oldest = Atomics.load(words, TICKETS);
  let first = NONE;
  let isSure = true;
  for (
    let node = oldest === serving ? NONE : lastUsed(words);
    node !== NONE;
    node--
  ) {
    const seen = Atomics.load(words, state(node));
    // A node with no ticket may be that of a thread that has just drawn an older one.
    if (seen === 0) isSure &&= Atomics.load(words, thread(node)) === 0;
    else if (isBefore(ticketIn(seen), oldest)) {
      [first, oldest] = [node, ticketIn(seen)];
    }
  }
  if (isSure && oldest !== serving) {
    Atomics.compareExchange(words, SERVING, serving, oldest);
  }
  return [first, oldest];
}
