// The slots that readers hold. Each is alone in use on its cache line, so a read writes
// nothing that another reader touches.
//
// A reader writes its slot and then reads the inner lock. A writer takes the inner lock
// and then reads the slots. So at least one of the two sees the other.

import { NONE, POOL_HEADER } from "../pool.ts";
import { CAPACITY, LINE_PAIR } from "../region.ts";
import { asHolder, FREE, holderIn, ME } from "../mutex/protocol.ts";

/** How many slots have ever been handed out. It grows before a slot is first claimed. */
export const SLOTS_USED = POOL_HEADER + 2;

/** With a name, in a slot: a writer waits for this reader to leave. */
const WANTED = 1;
// Copied for speed: see mutex/guard.ts.
const [ROW, SELF] = [LINE_PAIR, ME];
/** A slot that is free, and that `SLOTS_USED` is known to cover. A new one is 0. */
const VACANT = 6;

/** The word of a slot, which is numbered from 1. It names a reader, or nobody. */
export function slotWord(slot: number): number {
  return (slot + 1) * ROW - 1;
}

/** No slot above this one is claimed. */
export function lastSlot(words: Int32Array): number {
  return Atomics.load(words, SLOTS_USED);
}

/** Claims a slot that has been used before. One from before another `init` is refused. */
export function claimSlot(words: Int32Array, slot: number): boolean {
  return Atomics.compareExchange(words, slotWord(slot), VACANT, SELF) ===
    VACANT;
}

/** Claims any slot. Returns it, or `NONE` if as many threads as the capacity read. */
export function claimAnySlot(words: Int32Array): number {
  const capacity = Atomics.load(words, CAPACITY);
  const replace = (slot: number, word: number) =>
    Atomics.compareExchange(words, slotWord(slot), word, ME);
  for (let last; (last = lastSlot(words)) < capacity;) {
    const isOurs =
      Atomics.compareExchange(words, SLOTS_USED, last, last + 1) === last;
    if (isOurs && replace(last + 1, 0) === 0) return last + 1;
  }
  // They are counted by name, as a reader may move on to a slot that is looked at later.
  for (let readers = new Set(); readers.size < capacity;) {
    readers = new Set();
    for (let slot = 1; slot <= capacity; slot++) {
      const word = Atomics.load(words, slotWord(slot));
      if (holderIn(word) !== FREE) readers.add(holderIn(word));
      else if (replace(slot, word) === word) return slot;
    }
  }
  return NONE;
}

export function leaveSlot(words: Int32Array, slot: number): void {
  const index = slotWord(slot);
  if (Atomics.exchange(words, index, VACANT) & WANTED) {
    Atomics.notify(words, index);
  }
}

/**
 * For a writer that holds the inner lock and has found `word` in a slot: asks that reader
 * for a `notify`. Returns the value to sleep on. Any other value means that the reader
 * has left, and whoever has the slot now will see the writer and step back.
 */
export function askToLeave(
  words: Int32Array,
  slot: number,
  word: number,
): number {
  Atomics.compareExchange(words, slotWord(slot), word, word | WANTED);
  return word | WANTED;
}

export function isReading(words: Int32Array, name?: number): boolean {
  for (let slot = lastSlot(words); slot !== NONE; slot--) {
    const reader = holderIn(Atomics.load(words, slotWord(slot)));
    if (name === undefined ? reader !== FREE : reader === asHolder(name)) {
      return true;
    }
  }
  return false;
}

export function countReaders(words: Int32Array): number {
  const readers = new Set([FREE]);
  for (let slot = lastSlot(words); slot !== NONE; slot--) {
    readers.add(holderIn(Atomics.load(words, slotWord(slot))));
  }
  return readers.size - 1;
}

/** Frees the slot of a dead thread, and returns whether it had one. */
export function evictReader(words: Int32Array, dead: number): boolean {
  const reader = asHolder(dead);
  let wasReading = false;
  for (let slot = lastSlot(words); slot !== NONE; slot--) {
    const index = slotWord(slot);
    // The flag is only ever set, so one of these two finds the name.
    for (const word of [reader, reader | WANTED]) {
      if (Atomics.compareExchange(words, index, word, VACANT) === word) {
        wasReading = true;
      }
    }
  }
  wakeWriter(words);
  return wasReading;
}

/** A reader may have died between leaving its slot and waking the writer. */
export function wakeWriter(words: Int32Array): void {
  for (let slot = lastSlot(words); slot !== NONE; slot--) {
    Atomics.notify(words, slotWord(slot));
  }
}
