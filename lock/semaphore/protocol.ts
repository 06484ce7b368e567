// A semaphore's permits, as steps on the shared words. Its waiters queue for an inner lock, and the
// first of them holds that lock while it waits for permits. So only one thread at a time hands any out.
//
// Nothing counts the free permits. Each thread that holds some has a slot with its name and their
// number, and the free ones are the rest. So taking and giving back are one write each, and a death
// at any step loses none. No more slots are in use than there are permits.
//
// A thread that takes a single permit gets it on a lease. It can then give the permit back and take
// it again without the inner lock, on a cache line of its own, until another thread ends the lease:
//
//              take               give back             another thread ends it
//     NONE -----------> BUSY <-----------------> IDLE --------------------------> NONE
//                        |        take again                                       ^
//                        +--- another thread ends it ---> LAST ---- give back -----+

import { asHolder, holderIn, ME } from "../mutex/protocol.ts";
import { isLocked, LOCK_SHAPE } from "../mutex/shape.ts";
import { everyNode, NONE, POOL_HEADER } from "../pool.ts";
import { CAPACITY, LINE, LINE_PAIR, type Shape } from "../region.ts";

/** How many permits there are. It is 0 until `init` has ended. */
export const PERMITS = POOL_HEADER + 3;
/** No slot above this one has ever been used. Only the holder of the inner lock writes it. */
const SLOTS = POOL_HEADER + 4;
/** 1 while the first waiter may be asleep on this word. */
export const WANTED = LINE + 5;
/** 1 if a holder has died, and no guard has been told. Only the holder of the inner lock clears it. */
const NEWS = LINE + 6;

/**
 * The word of a slot, which is numbered from 1. It has a thread's name, the state of its lease and
 * `DEAD`. Only the holder of the inner lock writes a name, or begins a lease.
 */
export function slotWord(slot: number): number {
  return (slot + 1) * LINE_PAIR - 1;
}

/**
 * How many permits a slot's thread holds, besides its lease. Only the holder of the inner lock
 * raises the number, and only the slot's own thread lowers it.
 */
function counted(slot: number): number {
  return slotWord(slot) - 1;
}

const LEASE = 3;
const [IDLE, BUSY, LAST] = [1, 2, 3];
/** The slot's thread has died, so the slot counts for nothing. */
const DEAD = 4;
const [MY_IDLE, MY_BUSY] = [ME | IDLE, ME | BUSY];

/** Permits that have been taken. */
export interface Grant {
  readonly slot: number;
  readonly isLease: boolean;
}

export function semaphoreShape(): Shape {
  const own = (capacity: number) => [
    PERMITS,
    SLOTS,
    WANTED,
    NEWS,
    ...everyNode(capacity).flatMap((slot) => [slotWord(slot), counted(slot)]),
  ];
  return {
    ...LOCK_SHAPE,
    noun: "semaphore",
    magic: 0x5345_4d01,
    blank: (capacity) => [...LOCK_SHAPE.blank(capacity), ...own(capacity)],
    inUse: (words) => isLocked(words) || countHeld(words) > 0,
    reset(words) {
      for (const index of own(Atomics.load(words, CAPACITY))) {
        Atomics.store(words, index, 0);
      }
    },
  };
}

/** How many permits are held: by all live threads, or by the one with this name. */
export function countHeld(words: Int32Array, thread?: number): number {
  let count = 0;
  for (let slot = Atomics.load(words, SLOTS); slot !== NONE; slot--) {
    const word = Atomics.load(words, slotWord(slot));
    if (
      word & DEAD ||
      (thread !== undefined && holderIn(word) !== asHolder(thread))
    ) continue;
    const held = countIn(words, slot, word);
    // A slot that held nothing may have gone to another thread between the two reads.
    const isSame = thread === undefined ||
      holderIn(Atomics.load(words, slotWord(slot))) === holderIn(word);
    if (isSame) count += held;
  }
  return count;
}

function countIn(words: Int32Array, slot: number, word: number): number {
  return Atomics.load(words, counted(slot)) + Number((word & LEASE) > IDLE);
}

/**
 * For the holder of the inner lock: takes `count` permits. If there are too few, it has ended every
 * lease, so that whoever gives a permit back looks at `WANTED`.
 */
export function take(
  words: Int32Array,
  count: number,
): Grant | "too few" | "no slot" {
  const outcome = takeUnleased(words, count);
  return typeof outcome === "string" && endLeases(words)
    ? takeUnleased(words, count)
    : outcome;
}

/** Other threads only give permits back meanwhile, so the sum that this reads is never too low. */
function takeUnleased(
  words: Int32Array,
  count: number,
): ReturnType<typeof take> {
  const last = Atomics.load(words, SLOTS);
  let free = Atomics.load(words, PERMITS);
  let [mine, vacant, isLease] = [NONE, NONE, count === 1];
  for (let slot = last; slot !== NONE; slot--) {
    const word = clearIfDead(words, slot);
    const isLeased = (word & LEASE) !== 0 && !(isLease && word === MY_IDLE);
    const held = Atomics.load(words, counted(slot)) + Number(isLeased);
    free -= held;
    if (holderIn(word) === ME) [mine, isLease] = [slot, isLease && !isLeased];
    else if (held === 0) vacant = slot;
  }
  if (free < count) return "too few";
  if (mine === NONE && vacant === NONE) {
    if (last === Atomics.load(words, CAPACITY)) return "no slot";
    vacant = Atomics.store(words, SLOTS, last + 1);
  }
  const slot = mine || vacant;
  if (isLease || mine === NONE) {
    Atomics.store(words, slotWord(slot), isLease ? MY_BUSY : ME);
  }
  if (!isLease) Atomics.add(words, counted(slot), count);
  return { slot, isLease };
}

/** Returns the slot's word. The news comes first, so that it survives this thread's own death. */
function clearIfDead(words: Int32Array, slot: number): number {
  const word = Atomics.load(words, slotWord(slot));
  if (!(word & DEAD)) return word;
  if (countIn(words, slot, word) > 0) Atomics.store(words, NEWS, 1);
  Atomics.store(words, counted(slot), 0);
  return Atomics.store(words, slotWord(slot), 0);
}

/** IDLE to NONE, and BUSY to LAST. Returns whether any slot is now without a lease. */
export function endLeases(words: Int32Array): boolean {
  let isAnyFree = false;
  for (let slot = Atomics.load(words, SLOTS); slot !== NONE; slot--) {
    const word = change(
      words,
      slot,
      (word) => word & DEAD ? word : word & BUSY ? word | LAST : word & ~LEASE,
    );
    isAnyFree ||= !(word & BUSY);
  }
  return isAnyFree;
}

/** Returns the word that the slot had. */
function change(
  words: Int32Array,
  slot: number,
  to: (word: number) => number,
): number {
  let word = Atomics.load(words, slotWord(slot));
  while (to(word) !== word) {
    const seen = Atomics.compareExchange(words, slotWord(slot), word, to(word));
    if (seen === word) break;
    word = seen;
  }
  return word;
}

/** IDLE to BUSY, given the slot's word. Returns false if this thread has no such lease there. */
export function takeAgain(words: Int32Array, index: number): boolean {
  return Atomics.compareExchange(words, index, MY_IDLE, MY_BUSY) === MY_IDLE;
}

/** BUSY to IDLE, or LAST to NONE, given the slot's word. */
export function giveLeaseBack(words: Int32Array, index: number): void {
  if (Atomics.compareExchange(words, index, MY_BUSY, MY_IDLE) === MY_BUSY) {
    return;
  }
  Atomics.store(words, index, ME);
  wakeIfWanted(words);
}

export function giveBack(words: Int32Array, slot: number, count: number): void {
  Atomics.sub(words, counted(slot), count);
  wakeIfWanted(words);
}

/** A holder writes its slot and then reads `WANTED`, and a waiter does the reverse. So one sees the other. */
function wakeIfWanted(words: Int32Array): void {
  if (Atomics.load(words, WANTED) !== 0) wakeWaiter(words);
}

export function wakeWaiter(words: Int32Array): void {
  Atomics.store(words, WANTED, 0);
  Atomics.notify(words, WANTED);
}

/** For a thread that has just taken permits, and still holds the inner lock: whether a holder has died. */
export function hearNews(words: Int32Array): boolean {
  return Atomics.load(words, NEWS) !== 0 &&
    Atomics.exchange(words, NEWS, 0) !== 0;
}

/** For a guard that was told of a death, and never got to look at the data. */
export function passNewsOn(words: Int32Array): void {
  Atomics.store(words, NEWS, 1);
  endLeases(words);
}

/** Frees the permits of a dead thread, and returns whether it had any. */
export function reclaim(words: Int32Array, dead: number): boolean {
  const isDead = (word: number) =>
    holderIn(word) === asHolder(dead) && !(word & DEAD);
  let hasHeld = false;
  for (let slot = Atomics.load(words, SLOTS); slot !== NONE; slot--) {
    const count = Atomics.load(words, counted(slot));
    const word = change(
      words,
      slot,
      (word) => isDead(word) ? word | DEAD : word,
    );
    hasHeld ||= isDead(word) && (count > 0 || (word & BUSY) !== 0);
  }
  // The next guard then comes by way of the inner lock, and hears the news.
  endLeases(words);
  // It may have died between giving permits back and waking the waiter.
  wakeWaiter(words);
  return hasHeld;
}
