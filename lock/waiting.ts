// How a blocking waiter passes the time: it spins, then sleeps.

import { owner } from "./layout.ts";
import { abandon, isGranted, park, PARKED } from "./protocol.ts";

/** Watches the node for at most `spins` turns. Returns whether it was granted. */
export function spin(words: Int32Array, node: number, spins: number): boolean {
  for (; spins > 0; spins--) {
    if (isGranted(words, node)) return true;
    // Missing on Node 20.
    (Atomics as { pause?(): void }).pause?.();
  }
  return false;
}

/**
 * Sleeps until the node is granted, or abandons it at `deadline`, a reading of
 * `performance.now()`. Returns whether the caller holds the lock.
 */
export function sleep(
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
