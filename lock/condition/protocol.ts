// A condition's waiters, as steps on the shared words. They join under the lock, so their
// tickets are in a true order, and notifying marks the oldest. Those that are marked go for
// the lock one by one: each wakes the next once it has got it.
//
//     FREE --join--> WAITING --notify--> CHOSEN or SUMMONED --leave--> FREE
//                       +------------------withdraw-------------------^
//
// Async waits that one thread makes in a row share a node, whose state then counts them. It
// stays WAITING until the last of them has been notified. place.ts is that thread's side.

import {
  below,
  everyNode,
  EXTRA,
  free,
  isAnyClaimed,
  lastUsed,
  nodesOf,
  NONE,
  owner,
  POOL_HEADER,
  poolLength,
  spare,
  USED,
} from "../pool.ts";
import { ID, type Shape } from "../region.ts";
import type { WaiterList } from "./waiter_list.ts";

export const FAILURE = "Cannot wait on the condition";

// The header. Only the holder of the lock writes these words, or `recover` in its place.

/** The next ticket. It goes up after the node that has it is visible, and wraps around. */
export const TICKETS = POOL_HEADER;
/** The id of the lock that the waiters hold. */
const LOCK_ID = POOL_HEADER + 1;
/** The row that was claimed last, where the search for a free node begins. */
export const CURSOR = POOL_HEADER + 2;
/** 1 once any waiter could keep later ones waiting, so that those must watch the time. */
const MAY_STALL = POOL_HEADER + 3;

/**
 * A phase, three flags, and the low bits of the node's ticket. It is 0 if nobody waits there.
 * A shared node adds 1 to those bits for each further wait that `notifyOne` has not chosen. Every
 * wait draws a ticket, so the node's next use never has a state that this use had.
 */
export function state(node: number): number {
  return spare(node, 0);
}

/** The whole ticket. It is written before `state`. */
export function ticket(node: number): number {
  return spare(node, 1);
}

/** 1 if the node's waiter is to look again. It can become first with no change to its state. */
export function signal(node: number): number {
  return spare(node, 2);
}

/** Of a shared node: how many waits its state counts, plus those that are chosen and have not left. */
export function sharers(node: number): number {
  return spare(node, 3);
}

const PHASE = 3;
const WAITING = 1;
/** By `notifyOne`, so that another waiter must have the notification if this one cannot. */
const CHOSEN = 2;
/** By `notifyAll`. */
const SUMMONED = 3;
/** It needs no turn of an event loop to go for the lock: it blocks, or has gone already. */
export const PROMPT = 4;
/** Its thread was too slow, and later waiters no longer wait for it. */
export const PASSED = 8;
/** More than one wait has used the node. */
export const SHARED = 16;
export const TICKET_SHIFT = 5;

/** For how many milliseconds a notified waiter lets an earlier one's busy thread hold it up. */
export const GRACE = 250;

export const CONDITION_SHAPE: Shape = {
  noun: "condition",
  magic: 0x4d43_4304,
  maxCapacity: 65_536,
  options: ["capacity"],
  length: poolLength,
  blank: (capacity) => [
    CURSOR,
    MAY_STALL,
    USED,
    ...[...everyNode(capacity), ...everyNode(capacity, EXTRA)].flatMap((
      node,
    ) => [owner(node), state(node)]),
  ],
  inUse: isAnyClaimed,
};

/** A node, the state that it was seen in, and its ticket. */
export type NodeState = readonly [node: number, state: number, ticket: number];

export function isWaiting(state: number): boolean {
  return (state & PHASE) === WAITING;
}

export function isInOrder(state: number): boolean {
  return !(state & PASSED);
}

/** How many of a node's waits `notifyOne` has not chosen. */
export function countUnchosen([, seen, number]: NodeState): number {
  if ((seen & PHASE) === CHOSEN) return 0;
  return (seen - (number << TICKET_SHIFT) >>> TICKET_SHIFT) + 1;
}

/** The state in which `count` of a node's waits have not been notified. It keeps the flags. */
export function withWaiting(
  [, seen, number]: NodeState,
  count: number,
): number {
  const flags = seen & (PROMPT | PASSED | SHARED);
  return count === 0
    ? number << TICKET_SHIFT | flags | CHOSEN
    : number + count - 1 << TICKET_SHIFT | flags | WAITING;
}

/** CLAIMED to WAITING, while holding the lock. */
export function join(
  words: Int32Array,
  node: number,
  { blocks, mayStall }: { blocks: boolean; mayStall: boolean },
): NodeState {
  const number = Atomics.load(words, TICKETS);
  const waiting = number << TICKET_SHIFT | (blocks ? PROMPT : 0) | WAITING;
  if (mayStall) Atomics.store(words, MAY_STALL, 1);
  Atomics.store(words, ticket(node), number);
  Atomics.store(words, state(node), waiting);
  Atomics.store(words, TICKETS, number + 1);
  return [node, waiting, number];
}

export function requireSameLock(words: Int32Array, lock: Int32Array): void {
  const id = Atomics.load(lock, ID);
  if (Atomics.load(words, LOCK_ID) === id) return;
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    if (Atomics.load(words, state(node)) === 0) continue;
    throw new Error(`${FAILURE}: its waiters hold another lock`);
  }
  Atomics.store(words, LOCK_ID, id);
}

/** WAITING to FREE. Returns false if a notification has come first. */
export function withdraw(
  words: Int32Array,
  [node, waiting]: NodeState,
): boolean {
  // This and a notifier's exchange hit one word, so exactly one of them wins.
  if (Atomics.compareExchange(words, state(node), waiting, 0) !== waiting) {
    return false;
  }
  free(words, node);
  return true;
}

/** What a waiter waits for: its notification, an earlier waiter that has yet to get the lock, or nothing. */
export type Awaited = "notification" | NodeState | "nothing";

/** Returns the node's state. Any wake after this look cuts the waiter's next sleep short. */
export function listen(words: Int32Array, node: number): number {
  Atomics.store(words, signal(node), 0);
  return Atomics.load(words, state(node));
}

/** For a waiter that has been notified. */
export function lookAhead(
  words: Int32Array,
  waiters: WaiterList,
  node: number,
): Awaited {
  const first = waiters.firstInOrder(words);
  const isDue = !first || first[0] === node ||
    !isInOrder(Atomics.load(words, state(node)));
  return isDue ? "nothing" : first;
}

export function mayStall(words: Int32Array): boolean {
  return Atomics.load(words, MAY_STALL) !== 0;
}

/**
 * Stops waiting for a waiter that has been first for a while and has not moved, and for the
 * other notified waits of its thread. One that is prompt is passed only if `stopping`.
 */
export function passBy(
  words: Int32Array,
  waiters: WaiterList,
  [node, seen]: NodeState,
  stopping: readonly number[],
): void {
  const thread = Atomics.load(words, owner(node));
  if (seen & PROMPT && !stopping.includes(thread)) return;
  if (!replace(words, node, seen, seen | PASSED)) return;
  for (const other of nodesOf(words, thread)) {
    const seen = Atomics.load(words, state(other));
    const isNotified = (seen & PHASE) > WAITING;
    if (!isNotified || Atomics.load(words, owner(other)) !== thread) continue;
    replace(words, other, seen, seen | PASSED);
    wake(words, other);
  }
  wakeFirst(words, waiters);
}

/** CHOSEN or SUMMONED to FREE, and wakes the next. `unused` passes on what `notifyOne` gave it. */
export function leave(
  words: Int32Array,
  waiters: WaiterList,
  node: number,
  unused: boolean,
): void {
  const last = Atomics.exchange(words, state(node), 0);
  free(words, node);
  if (unused && (last & PHASE) === CHOSEN) notifyOne(words, waiters);
  wakeFirst(words, waiters);
}

export function notifyOne(words: Int32Array, waiters: WaiterList): number {
  for (let first; (first = waiters.firstWaiting(words));) {
    const [node, seen] = first;
    if (
      !replace(words, node, seen, withWaiting(first, countUnchosen(first) - 1))
    ) continue;
    wake(words, node);
    return 1;
  }
  return 0;
}

export function notifyAll(words: Int32Array, waiters: WaiterList): number {
  // The oldest comes first, so that no waiter finds an unmarked one ahead of it.
  const marked = waiters.allWaiting(words).flatMap((each) =>
    summon(words, each)
  );
  if (marked.length === 0) return 0;
  if (mayStall(words)) marked.forEach(([node]) => wake(words, node));
  else wakeFirst(words, waiters);
  return marked.reduce((sum, each) => sum + countUnchosen(each), 0);
}

/** WAITING to SUMMONED. Returns the state that it replaced, unless the node waits no more. */
function summon(
  words: Int32Array,
  [node, seen, number]: NodeState,
): NodeState[] {
  while (isWaiting(seen)) {
    const now = Atomics.compareExchange(
      words,
      state(node),
      seen,
      seen | SUMMONED,
    );
    if (now === seen) return [[node, seen, number]];
    seen = hasTicket(words, [node, now, number]) ? now : 0;
  }
  return [];
}

/** Whether a state that has just been read belongs to the node's use with that ticket. */
export function hasTicket(
  words: Int32Array,
  [node, seen, number]: NodeState,
): boolean {
  return seen & SHARED
    ? Atomics.load(words, ticket(node)) === number
    : (seen ^ number << TICKET_SHIFT) >>> TICKET_SHIFT === 0;
}

/** How many waits have not been notified. Like every scan, it may be off while they change. */
export function countWaiting(words: Int32Array, waiters: WaiterList): number {
  return waiters.allWaiting(words).reduce(
    (sum, each) => sum + countUnchosen(each),
    0,
  );
}

/** Takes out the waits of a thread that has stopped for good. Returns whether it had any. */
export function recover(
  words: Int32Array,
  waiters: WaiterList,
  dead: number,
): boolean {
  const evicted = nodesOf(words, dead).flatMap((node) =>
    evict(words, node, dead)
  );
  for (let chosen of evicted) {
    while (chosen-- > 0 && notifyOne(words, waiters) > 0);
  }
  // It may have died between marking a waiter and waking it.
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    wake(words, node);
  }
  return evicted.length > 0;
}

/** Returns how many of the node's waits had been chosen, unless another thread has evicted it. */
function evict(words: Int32Array, node: number, dead: number): number[] {
  for (;;) {
    // Once it is free a third thread may claim it. So change a state only if that was
    // read while the node was still the dead thread's.
    const seen = Atomics.load(words, state(node));
    const number = Atomics.load(words, ticket(node));
    const waits = seen & SHARED ? Atomics.load(words, sharers(node)) : 1;
    if (Atomics.load(words, owner(node)) !== dead) return [];
    // If it died before it had counted its ticket, the node's next wait would have the same
    // state, and a slower recovery would evict that one.
    if (seen !== 0) Atomics.compareExchange(words, TICKETS, number, number + 1);
    if (!replace(words, node, seen, 0)) continue;
    Atomics.compareExchange(words, owner(node), dead, 0);
    return [seen && waits - countUnchosen([node, seen, number])];
  }
}

function replace(
  words: Int32Array,
  node: number,
  seen: number,
  value: number,
): boolean {
  return Atomics.compareExchange(words, state(node), seen, value) === seen;
}

export function wakeFirst(words: Int32Array, waiters: WaiterList): void {
  const first = waiters.firstInOrder(words);
  if (first && (!isWaiting(first[1]) || first[1] & SHARED)) {
    wake(words, first[0]);
  }
}

export function wake(words: Int32Array, node: number): void {
  Atomics.store(words, signal(node), 1);
  Atomics.notify(words, signal(node));
}
