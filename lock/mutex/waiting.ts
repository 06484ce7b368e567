// How a blocking caller gets a lock that it did not find free.

import { free } from "../pool.ts";
import { CAPACITY, patienceOf } from "../region.ts";
import { deadlineAfter, pause, timeUntil } from "../sleep.ts";
import { pass } from "./admission.ts";
import { CLAIMED, LOCK } from "./layout.ts";
import { REFUSED } from "./protocol.ts";
import { Waiter } from "./waiter.ts";

/** How often a running thread tries to pass before it queues, and the pauses between. */
const TRIES = 48;
const PAUSES = 8;
/** In milliseconds: a passage this short is hot, and how long to stand back from one. */
const HOT = 0.0015;
const NAP = 0.1;

/** When this thread last got a lock by passing. */
let lastPassed = -Infinity;

/** Queues and blocks. Returns as `seize` does, so `REFUSED` after `timeout`. */
export function waitInQueue(
  words: Int32Array,
  node: number,
  timeout: number,
): number {
  const waiter = new Waiter(words, node);
  const replaced = waitFor(waiter, deadlineAfter(timeout));
  waiter.leave(replaced !== REFUSED);
  free(words, node);
  return replaced;
}

/** Blocks until a waiter has the lock, or until `deadline`. */
export function waitFor(waiter: Waiter, deadline: number): number {
  for (let isCalled = waiter.spin();;) {
    const replaced = isCalled ? waiter.take() : REFUSED;
    if (replaced !== REFUSED) return replaced;
    const left = timeUntil(deadline);
    if (left <= 0) return REFUSED;
    isCalled = waiter.sleep(left);
  }
}

/**
 * Where the lock has patience, tries for a few microseconds to pass the queue. Passages
 * that are shorter than a cache miss go fastest on one core, so then it stands back.
 */
export function tryToPass(words: Int32Array, timeout: number): number {
  const patience = patienceOf(words);
  if (patience === 0) return REFUSED;
  if (performance.now() - lastPassed < HOT) {
    Atomics.wait(
      words,
      CAPACITY,
      Atomics.load(words, CAPACITY),
      Math.min(NAP, patience, timeout),
    );
    return REFUSED;
  }
  for (let tries = 0; tries < TRIES; tries++) {
    const word = Atomics.load(words, LOCK);
    if (word & CLAIMED) break;
    const replaced = pass(words, word);
    if (replaced !== REFUSED) {
      lastPassed = performance.now();
      return replaced;
    }
    for (let i = 0; i < PAUSES; i++) pause();
  }
  return REFUSED;
}
