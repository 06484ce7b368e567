// Taking a dead thread out of a lock, whichever step it died at.
//
// It can have left its name in the word, its name in a node, the links in pieces, and a
// duty to call the first waiter. The names are removed by compare-and-swap, a new
// generation replaces the links, and the duty is done again. So any number of threads may
// do this at once, and one of them may die too.

import { below, lastUsed, nodesOf, NONE, owner } from "../pool.ts";
import {
  asHolder,
  DIED,
  FLAGS,
  holderIn,
  LOCK,
  QUEUED,
  renew,
  requestCall,
  signal,
} from "./protocol.ts";

/** Returns whether the thread was holding or waiting. */
export function recover(words: Int32Array, dead: number): boolean {
  // This comes first, as a node must not be used again while a link still leads to it.
  renew(words);
  const evicted = nodesOf(words, dead).filter((node) =>
    Atomics.compareExchange(words, owner(node), dead, 0) === dead
  );
  const held = depose(words, asHolder(dead));
  rouse(words);
  return evicted.length > 0 || held;
}

/** Does again what a release does once the lock is free. That is harmless at any time. */
export function rouse(words: Int32Array): void {
  requestCall(words);
  // A thread may have died between calling a waiter and waking it.
  for (let node = lastUsed(words); node !== NONE; node = below(words, node)) {
    Atomics.notify(words, signal(node));
  }
}

function depose(words: Int32Array, holder: number): boolean {
  let word = Atomics.load(words, LOCK);
  while (holderIn(word) === holder) {
    // It may have died before it had set QUEUED again for those behind it.
    const deposed = word & FLAGS | DIED | QUEUED;
    const seen = Atomics.compareExchange(words, LOCK, word, deposed);
    if (seen === word) return true;
    word = seen;
  }
  return false;
}
