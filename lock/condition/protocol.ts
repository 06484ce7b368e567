// A condition's waiters, as steps on the shared words. They join under the lock, so their
// tickets are in a true order, and notifying marks the oldest. Those that are marked go for
// the lock one by one: each wakes the next once it has got it.
//
//     FREE --join--> WAITING --notify--> CHOSEN or SUMMONED --leave--> FREE
//                       +------------------withdraw-------------------^

import {
  claim,
  claimUnused,
  free,
  isAnyClaimed,
  lastUsed,
  nodesOf,
  NONE,
  owner,
  POOL_HEADER,
  poolLength,
  poolSize,
  poolWords,
  spare,
} from "../pool.ts";
import { CAPACITY, ID, type Shape } from "../region.ts";
import type { WaiterList } from "./waiter_list.ts";

export const FAILURE = "Cannot wait on the condition";

// The header. Only the holder of the lock writes these words, or `recover` in its place.

/** The next ticket. It goes up after the node that has it is visible, and wraps around. */
export const TICKETS = POOL_HEADER;
/** The id of the lock that the waiters hold. */
const LOCK_ID = POOL_HEADER + 1;
/** The node that was claimed last, where the search for a free one begins. */
const CURSOR = POOL_HEADER + 2;
/** 1 once any waiter could keep later ones waiting, so that those must watch the time. */
const MAY_STALL = POOL_HEADER + 3;

/** The low bits of the node's ticket, a phase and two flags. It is 0 if nobody waits there. */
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

const PHASE = 3;
const WAITING = 1;
/** By `notifyOne`, so that another waiter must have the notification if this one cannot. */
const CHOSEN = 2;
/** By `notifyAll`. */
const SUMMONED = 3;
/** It needs no turn of an event loop to go for the lock: it blocks, or has gone already. */
const PROMPT = 4;
/** Its thread was too slow, and later waiters no longer wait for it. */
const PASSED = 8;
export const TICKET_SHIFT = 4;

/** For how many milliseconds a notified waiter lets an earlier one's busy thread hold it up. */
export const GRACE = 250;
/** How many nodes to try before one that has never been used. */
const PROBES = 8;

export const CONDITION_SHAPE: Shape = {
  noun: "condition",
  magic: 0x4d43_4303,
  maxCapacity: 65_536,
  options: ["capacity"],
  length: (capacity) => poolLength(poolSize(capacity)),
  *blank(capacity) {
    yield* [CURSOR, MAY_STALL, ...poolWords(poolSize(capacity))];
    for (let node = 1; node <= capacity + 1; node++) yield state(node);
  },
  inUse: isAnyClaimed,
};

/** A node, and the state that it was seen in. */
export type NodeState = readonly [node: number, state: number];

export function isWaiting(state: number): boolean {
  return (state & PHASE) === WAITING;
}

export function isInOrder(state: number): boolean {
  return !(state & PASSED);
}

/** FREE to WAITING, while holding `lock`. */
export function join(
  words: Int32Array,
  lock: Int32Array,
  { blocks, mayStall }: { blocks: boolean; mayStall: boolean },
): NodeState {
  requireSameLock(words, Atomics.load(lock, ID));
  const node = claimNode(words);
  const number = Atomics.load(words, TICKETS);
  const waiting = number << TICKET_SHIFT | (blocks ? PROMPT : 0) | WAITING;
  if (mayStall) Atomics.store(words, MAY_STALL, 1);
  Atomics.store(words, ticket(node), number);
  Atomics.store(words, state(node), waiting);
  Atomics.store(words, TICKETS, number + 1);
  return [node, waiting];
}

function requireSameLock(words: Int32Array, id: number): void {
  if (Atomics.load(words, LOCK_ID) === id) return;
  for (let node = lastUsed(words); node !== NONE; node--) {
    if (Atomics.load(words, state(node)) === 0) continue;
    throw new Error(`${FAILURE}: its waiters hold another lock`);
  }
  Atomics.store(words, LOCK_ID, id);
}

/** Waiters mostly leave in order, so the nodes are used as a ring. */
function claimNode(words: Int32Array): number {
  const capacity = Atomics.load(words, CAPACITY);
  const cursor = Atomics.load(words, CURSOR);
  const used = Math.min(lastUsed(words), capacity);
  const probe = (most: number) => {
    for (let i = 0; i < Math.min(most, used); i++) {
      const node = (cursor + i) % used + 1;
      if (claim(words, node)) return node;
    }
    return NONE;
  };
  const node = probe(PROBES) || claimUnused(words, capacity) || probe(used);
  if (node !== NONE) return Atomics.store(words, CURSOR, node);
  throw new RangeError(
    `${FAILURE}: more are waiting than its capacity of ${capacity}`,
  );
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

/**
 * What a waiter waits for: its notification, or an earlier waiter that has yet to get the
 * lock. It is `"nothing"` once the waiter may go for the lock.
 */
export function lookAhead(
  words: Int32Array,
  waiters: WaiterList,
  [node, waiting]: NodeState,
): "notification" | NodeState | "nothing" {
  // This comes before the look, so that a wake after it cuts the sleep short.
  Atomics.store(words, signal(node), 0);
  if (Atomics.load(words, state(node)) === waiting) return "notification";
  const first = waiters.firstInOrder(words);
  const isDue = !first || first[0] === node ||
    !isInOrder(Atomics.load(words, state(node)));
  return isDue ? "nothing" : first;
}

export function mayStall(words: Int32Array): boolean {
  return Atomics.load(words, MAY_STALL) !== 0;
}

/** An async waiter says that it is going for the lock, which may take any time. */
export function setOut(words: Int32Array, node: number): void {
  Atomics.or(words, state(node), PROMPT);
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
  if (!replace(words, [node, seen], seen | PASSED)) return;
  for (const other of nodesOf(words, thread)) {
    const seen = Atomics.load(words, state(other));
    const isNotified = (seen & PHASE) > WAITING;
    if (!isNotified || Atomics.load(words, owner(other)) !== thread) continue;
    replace(words, [other, seen], seen | PASSED);
    wake(words, other);
  }
  wakeFirst(words, waiters);
}

/** CHOSEN or SUMMONED to FREE, and wakes the next. `unused` passes the notification on. */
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
  const node = markFirst(words, waiters, CHOSEN);
  if (node === NONE) return 0;
  wake(words, node);
  return 1;
}

export function notifyAll(words: Int32Array, waiters: WaiterList): number {
  // The oldest comes first, so that no waiter finds an unmarked one ahead of it.
  const marked = waiters.allWaiting(words)
    .filter((each) => mark(words, each, SUMMONED));
  if (marked.length === 0) return 0;
  if (mayStall(words)) marked.forEach(([node]) => wake(words, node));
  else wakeFirst(words, waiters);
  return marked.length;
}

/** Takes out the waits of a thread that has stopped for good. Returns whether it had any. */
export function recover(
  words: Int32Array,
  waiters: WaiterList,
  dead: number,
): boolean {
  const states = nodesOf(words, dead).flatMap((node) =>
    evict(words, node, dead)
  );
  for (const last of states) {
    if ((last & PHASE) === CHOSEN) notifyOne(words, waiters);
  }
  // It may have died between marking a waiter and waking it.
  for (let node = lastUsed(words); node !== NONE; node--) wake(words, node);
  return states.length > 0;
}

/** Returns the state that the node had, unless another thread has evicted it. */
function evict(words: Int32Array, node: number, dead: number): number[] {
  for (;;) {
    // Once it is free a third thread may claim it. So change a state only if that was
    // read while the node was still the dead thread's.
    const seen = Atomics.load(words, state(node));
    const number = Atomics.load(words, ticket(node));
    if (Atomics.load(words, owner(node)) !== dead) return [];
    // If it died before it had counted its ticket, the node's next wait would have the same
    // state, and a slower recovery would evict that one.
    if (seen !== 0) Atomics.compareExchange(words, TICKETS, number, number + 1);
    if (!replace(words, [node, seen], 0)) continue;
    Atomics.compareExchange(words, owner(node), dead, 0);
    return [seen];
  }
}

function markFirst(
  words: Int32Array,
  waiters: WaiterList,
  phase: number,
): number {
  for (let first; (first = waiters.firstWaiting(words));) {
    if (mark(words, first, phase)) return first[0];
  }
  return NONE;
}

function mark(words: Int32Array, waiter: NodeState, phase: number): boolean {
  return replace(words, waiter, waiter[1] & ~PHASE | phase);
}

function replace(
  words: Int32Array,
  [node, seen]: NodeState,
  value: number,
): boolean {
  return Atomics.compareExchange(words, state(node), seen, value) === seen;
}

function wakeFirst(words: Int32Array, waiters: WaiterList): void {
  const first = waiters.firstInOrder(words);
  if (first && !isWaiting(first[1])) wake(words, first[0]);
}

function wake(words: Int32Array, node: number): void {
  Atomics.store(words, signal(node), 1);
  Atomics.notify(words, signal(node));
}
