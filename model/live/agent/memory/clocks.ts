// Vector clocks, which say what happens before what.
//
// A thread's own time goes up whenever it releases, that is, lets another thread learn of
// what it has done so far. Wherever this file is inexact, it errs towards more order, which
// can hide a race.

import { MAX_THREADS } from "../../protocol.ts";
import { chance, floats, ints, me, slots } from "../tables.ts";
import { noteBlindSpot } from "../blind_spots.ts";

// An epoch names a thread at a time, in one word: 22 bits of time, 8 of slot, and 2 flags
// that are shadow memory's.
const [TIME_SHIFT, SLOT_SHIFT, MAX_TIME] = [10, 2, 2 ** 22 - 1];

/**
 * Whatever gives order keeps its clock in a bucket, which it may share with others. Words have the
 * first half of the buckets, and ports, Web Locks and their like have the second.
 */
const [HALF, BUCKETS] = [2 ** 16, 2 ** 17];
const SALT = chance(1) * 2 ** 32 | 1;

/** By slot, and then by the slot of which it knows. */
const clocks = ints("clocks", MAX_THREADS * MAX_THREADS);
/** By slot and then by bucket, so that slots with no thread take no memory. */
const buckets = ints("buckets", MAX_THREADS * BUCKETS);
/** By bucket of a word: a tag of that word, or `SEVERAL`. */
const [tags, SEVERAL] = [floats("bucket tags", HALF), -1];
/** By slot: its time when its thread began. Earlier epochs are another thread's. */
const births = ints("births");

const mine = clocks.subarray(me * MAX_THREADS, (me + 1) * MAX_THREADS);
mine[me] ||= 1;

/** This thread's epoch. It is in an array so that compiled code can keep it unboxed. */
export const epoch: Int32Array = Int32Array.of(currentEpoch());

function currentEpoch(): number {
  return mine[me] << TIME_SHIFT | me << SLOT_SHIFT;
}

export function slotOf(epoch: number): number {
  return epoch >>> SLOT_SHIFT & 0xff;
}

export function timeOf(epoch: number): number {
  return epoch >>> TIME_SHIFT;
}

/** Whether what was done in an epoch happens before what this thread does now. */
export function isPast(epoch: number): boolean {
  return epoch >>> TIME_SHIFT <= mine[slotOf(epoch)];
}

/** Whether an epoch is that of a thread whose slot another has taken. */
export function isForgotten(epoch: number): boolean {
  return epoch >>> TIME_SHIFT < births[slotOf(epoch)];
}

const ORDERINGS = [
  "waiters",
  "length",
  "port",
  "stream",
  "exclusive release",
  "shared release",
  "grant",
  "query",
] as const;

type Ordering = typeof ORDERINGS[number];

/** The bucket of something other than a word. */
export function bucketOf(kind: Ordering, id: number): number {
  const first = ORDERINGS.indexOf(kind) * 2 ** 13;
  return HALF + (first + id & HALF - 1);
}

/** Only accesses to the very same bytes order each other, so flags in one word have a clock each. */
export function bucketOfWord(
  buffer: number,
  offset: number,
  size: number,
): number {
  const hash = Math.imul(16 * buffer + size, SALT);
  const bucket = (hash >>> 16) + offset / size & HALF - 1;
  const tag = 2 ** 21 * offset + (hash >>> 11) + 1;
  if (tags[bucket] !== tag) tags[bucket] = tags[bucket] === 0 ? tag : SEVERAL;
  return bucket;
}

export function acquire(bucket: number): void {
  for (let slot = slots() - 1; slot >= 0; slot--) {
    const time = buckets[slot * BUCKETS + bucket];
    if (time > mine[slot]) mine[slot] = time;
  }
}

export function release(bucket: number): void {
  for (let slot = slots() - 1; slot >= 0; slot--) {
    const at = slot * BUCKETS + bucket;
    if (mine[slot] > buckets[at]) buckets[at] = mine[slot];
  }
  tick();
}

/** For a store. Whoever reads its value learns nothing of the stores before it. */
export function replace(bucket: number): void {
  if (tags[bucket] !== SEVERAL) {
    for (let slot = slots() - 1; slot >= 0; slot--) {
      buckets[slot * BUCKETS + bucket] = 0;
    }
  }
  release(bucket);
}

/** Releases, into a clock that a message can carry. */
export function stamp(): number[] {
  const clock: number[] = [];
  for (let slot = 0; slot < slots(); slot++) clock.push(mine[slot]);
  tick();
  return clock;
}

export function join(clock: ArrayLike<number>): void {
  for (let slot = Math.min(clock.length, slots()) - 1; slot >= 0; slot--) {
    if (clock[slot] > mine[slot]) mine[slot] = clock[slot];
  }
}

/** Learns all that a thread has done so far. */
export function joinThread(slot: number): void {
  join(clocks.subarray(slot * MAX_THREADS));
}

/** Starts the clock of a new thread. It carries on from that of the slot's last thread. */
export function fork(slot: number): void {
  const row = slot * MAX_THREADS;
  const time = births[slot] = Math.min(clocks[row + slot] + 1, MAX_TIME);
  clocks.set(stamp(), row);
  clocks[row + slot] = time;
}

function tick(): void {
  if (mine[me] === MAX_TIME) return;
  if (++mine[me] === MAX_TIME) {
    noteBlindSpot(
      "The later accesses of a thread whose clock ran out, after 4 million steps, make no race.",
    );
  }
  epoch[0] = currentEpoch();
}
