// How a blocking waiter passes the time: it spins, then sleeps. Like the protocol,
// this file keeps no state, and the checker runs it.

import { FIRST_POOLED, lastNode, NONE, owner } from "./layout.ts";
import { abandon, depart, isGranted, join, park, PARKED } from "./protocol.ts";

const MIN_SPINS = 64;
const MAX_SPINS = 2048;

/** What a thread carries from one wait to the next. It affects only speed. */
export interface Habits {
  /** The node that it used last, whose cache line it probably still has. */
  node: number;
  /** How long to spin at first: longer while that pays, shorter while not. */
  spins: number;
  /** How long to spin when woken a turn early. */
  readonly spinsWhenWoken: number;
  readonly cores: number;
}

export function newHabits(): Habits {
  const cores = globalThis.navigator?.hardwareConcurrency ?? 2;
  return { node: FIRST_POOLED, spins: MAX_SPINS, spinsWhenWoken: 512, cores };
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
  const granted = (ahead < habits.cores && spinAndLearn(words, node, habits)) ||
    sleep(words, node, habits, deadline);
  depart(words);
  return granted ? node : NONE;
}

/** Watches the node for at most `spins` turns. Returns whether it was granted. */
function spin(words: Int32Array, node: number, spins: number): boolean {
  for (; spins > 0; spins--) {
    if (isGranted(words, node)) return true;
    // Missing on Node 20.
    (Atomics as { pause?(): void }).pause?.();
  }
  return false;
}

function spinAndLearn(
  words: Int32Array,
  node: number,
  habits: Habits,
): boolean {
  const { spins } = habits;
  const granted = spin(words, node, spins);
  habits.spins = granted
    ? MAX_SPINS
    : Math.max(MIN_SPINS, spins - (spins >> 3));
  return granted;
}

/** Sleeps until the node is granted, or abandons it at `deadline`. Returns which. */
function sleep(
  words: Int32Array,
  node: number,
  habits: Habits,
  deadline: number,
): boolean {
  while (park(words, node)) {
    const left = deadline === Infinity
      ? deadline
      : deadline - performance.now();
    if (left <= 0) {
      abandon(words, node);
      return false;
    }
    const woken = Atomics.wait(words, owner(node), PARKED, left) === "ok";
    // A wake proves nothing: it may be early, or late and for the node's last user.
    if (woken && spin(words, node, habits.spinsWhenWoken)) break;
  }
  return true;
}
