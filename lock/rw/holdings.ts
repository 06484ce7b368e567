// The slots that this thread holds, found through any handle on the same memory. All of a
// thread's reads of one lock share one slot.

import { FAILURE } from "../mutex/pending.ts";
import { isSameMemory } from "../pool.ts";
import { ID } from "../region.ts";
import { threadLocal } from "../thread.ts";

export interface Holding {
  readonly words: Int32Array;
  slot: number;
  /** How many guards share the slot. */
  reads: number;
}

/** It is nearly always empty or one long, and so an array beats a map. */
export function holdingsOfThread(): Holding[] {
  return threadLocal("reads 1", () => []);
}

export function holdingOn(
  holdings: Holding[],
  words: Int32Array,
): Holding | undefined {
  if (holdings.length === 0) return undefined;
  const id = Atomics.load(words, ID);
  return holdings.find((each) =>
    Atomics.load(each.words, ID) === id &&
    isSameMemory(each.words, words, each.slot)
  );
}

export function alreadyReadingError(): Error {
  return new Error(
    `${FAILURE}: this thread already holds it for reading, so blocking could deadlock`,
  );
}
