// The lock's memory, as `init` and `from` see it.

import { everyNode, isAnyClaimed, owner, poolLength, USED } from "../pool.ts";
import type { Shape } from "../region.ts";
import { SLOTS_USED } from "../rw/slots.ts";
import { DIED, FREE, HEAD, holderIn, LOCK, TAIL } from "./protocol.ts";
import { HOST } from "./known_threads.ts";

export const LOCK_SHAPE: Shape = {
  noun: "lock",
  magic: 0x4d43_5304,
  maxCapacity: 65_536,
  options: ["capacity", "patience"],
  length: poolLength,
  blank: (capacity) => [
    HOST,
    SLOTS_USED,
    LOCK,
    TAIL,
    HEAD,
    USED,
    ...everyNode(capacity).map(owner),
  ],
  inUse: isLocked,
  reset: (words) => void Atomics.and(words, LOCK, ~DIED),
};

/** Whether some thread holds the lock, or waits for it. */
export function isLocked(words: Int32Array): boolean {
  return holderIn(Atomics.load(words, LOCK)) !== FREE || isAnyClaimed(words);
}
