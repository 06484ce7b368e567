// How a blocking waiter passes the time: it spins, then sleeps. Like the protocol,
// this file keeps no state, and the checker runs it.

import { FIRST_POOLED, lastNode, NONE, owner } from "./layout.ts";
import { abandon, depart, isGranted, join, park, PARKED } from "./protocol.ts";

const MIN_SPINS = 64;
export const MAX_SPINS = 4096;

/** What a thread carries from one wait to the next. It affects only speed. */
export interface Habits {
  /** The node that it used last, whose cache line it probably still has. */
  node: number;
  /** How long to spin: longer while that pays, and shorter while it does not. */
  spins: number;
  readonly cores: number;
}

/** Queues an admitted thread, and returns its node. */
export function joinQueue(words: Int32Array, habits: Habits): number {
  const first = habits.node <= lastNode(words) ? habits.node : FIRST_POOLED;
  return habits.node = join(words, first);
}

/**
 * Queues a thread that was admitted behind `ahead` others, and blocks. Returns the
 * granted node, or `NONE` after `timeout`.
 */
export function waitInQueue(
  words: Int32Array,
  ahead: number,
  habits: Habits,
  timeout: number,
): number {
  const deadline = timeout === Infinity ? timeout : performance.now() + timeout;
  const node = joinQueue(words, habits);
  // With a waiter ahead for every core, spinning takes a core from one of them.
  const granted = (ahead < habits.cores && spin(words, node, habits)) ||
    sleep(words, node, deadline);
  depart(words);
  return granted ? node : NONE;
}

/** Watches the node for a while. Returns whether it was granted. */
function spin(words: Int32Array, node: number, habits: Habits): boolean {
  const { spins } = habits;
  for (let turn = 0; turn < spins; turn++) {
    if (isGranted(words, node)) {
      habits.spins = MAX_SPINS;
      return true;
    }
    // Missing on Node 20.
    (Atomics as { pause?(): void }).pause?.();
  }
  habits.spins = Math.max(MIN_SPINS, spins - (spins >> 3));
  return false;
}

/**
 * Sleeps until the node is granted, or abandons it at `deadline`, a reading of
 * `performance.now()`. Returns whether the caller holds the lock.
 */
function sleep(
  words: Int32Array,
  node: number,
  deadline: number,
): boolean {
  // A wake proves nothing: it may be a late one for this node's previous user.
  while (park(words, node)) {
    const left = deadline === Infinity
      ? Infinity
      : deadline - performance.now();
    if (left <= 0) {
      abandon(words, node);
      return false;
    }
    Atomics.wait(words, owner(node), PARKED, left);
  }
  return true;
}
