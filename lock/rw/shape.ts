// The memory of a reader-writer lock: a lock's, with extra nodes, the slots and one word more.

import { releaseUnguarded, releaseUnused } from "../mutex/guard.ts";
import { isLocked, LOCK_SHAPE } from "../mutex/shape.ts";
import { everyNode, EXTRA, owner } from "../pool.ts";
import { LINE, type Shape } from "../region.ts";
import { isReading, SLOTS_USED, slotWord } from "./slots.ts";

/**
 * 1 from when a writer enters until a writer leaves in good order. Only a writer that is
 * inside writes it, so anybody else who finds it set knows that a writer has died.
 * The inner lock then keeps its `DIED` flag, which spares readers the look at this word.
 */
export const WRITING = LINE + 5;

export function rwShape(): Shape {
  return {
    ...LOCK_SHAPE,
    noun: "reader-writer lock",
    magic: 0x5257_4c03,
    blank: (capacity) => [
      ...LOCK_SHAPE.blank(capacity),
      ...everyNode(capacity, EXTRA).map(owner),
      WRITING,
      ...everyNode(capacity).map(slotWord),
    ],
    inUse: (words) => isLocked(words) || isReading(words),
    reset(words) {
      LOCK_SHAPE.reset!(words);
      Atomics.store(words, WRITING, 0);
      let slot = Atomics.exchange(words, SLOTS_USED, 0);
      for (; slot > 0; slot--) Atomics.store(words, slotWord(slot), 0);
    },
  };
}

/** Releases the inner lock for a thread that has not written, so news of a death stays. */
export function passOn(words: Int32Array): void {
  if (Atomics.load(words, WRITING) === 0) releaseUnguarded(words);
  else releaseUnused(words);
}
