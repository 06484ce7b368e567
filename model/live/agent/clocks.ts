// Vector clocks, which say what happens before what.
//
// A thread's own time goes up whenever it releases, that is, lets another thread learn of
// what it has done so far. Wherever this file is inexact, it errs towards more order. That
// can hide a race, but never makes one up.

import { MAX_THREADS } from "../protocol.ts";
import { chance, GONE, ints, me, slots, states } from "./board.ts";
import { tell } from "./checker.ts";

// An epoch names a thread at a time, in one word: 22 bits of time, 8 of slot, and 2 flags
// that are shadow memory's.
const [TIME_SHIFT, SLOT_SHIFT, MAX_TIME] = [10, 2, 2 ** 22 - 1];

/** A word or a Web Lock keeps its clock in a bucket, which it may share with others. */
const BUCKETS = 2 ** 16;
const SALT = chance(1) * 2 ** 32 | 1;

/** By slot, and then by the slot of which it knows. */
const clocks = ints("clocks", MAX_THREADS * MAX_THREADS);
/** By slot and then by bucket, so that slots with no thread take no memory. */
const buckets = ints("buckets", MAX_THREADS * BUCKETS);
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

/** Whether what was done in an epoch happens before what this thread does now. */
export function isPast(epoch: number): boolean {
  return epoch >>> TIME_SHIFT <= mine[slotOf(epoch)];
}

/** Whether an epoch is that of a thread whose slot another has taken. */
export function isForgotten(epoch: number): boolean {
  return epoch >>> TIME_SHIFT < births[slotOf(epoch)];
}

export function bucketOf(object: number, part = 0): number {
  return (Math.imul(object, SALT) >>> 16) + part & BUCKETS - 1;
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

/** For an event that may come from any thread. */
export function joinAll(): void {
  for (let slot = 0; slot < slots(); slot++) joinThread(slot);
}

export function joinGone(): void {
  for (let slot = 0; slot < slots(); slot++) {
    if (states[slot] === GONE) joinThread(slot);
  }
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
    tell({
      type: "warning",
      text:
        "A thread's clock ran out after 4 million steps, so a race among its later accesses could be missed.",
    });
  }
  epoch[0] = currentEpoch();
}
