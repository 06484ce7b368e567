// Taking a dead thread out of a lock, whichever step it died at.
//
// All that it can have left is its name in the word, its name in a node, and a duty to
// call the first waiter. The first two are undone by compare-and-swap on the name, so
// any number of threads may do this at once. The duty is simply done again.

import { evict, wakeAll } from "../pool.ts";
import { asHolder, DIED, FLAGS, holderIn, LOCK, QUEUED } from "./layout.ts";
import { announce } from "./protocol.ts";

/** Returns whether the thread was holding or waiting. */
export function recover(words: Int32Array, dead: number): boolean {
  const waited = evict(words, dead).length > 0;
  const held = depose(words, asHolder(dead));
  announce(words);
  wakeAll(words);
  return waited || held;
}

function depose(words: Int32Array, holder: number): boolean {
  let word = Atomics.load(words, LOCK);
  while (holderIn(word) === holder) {
    // It may have died before it had set QUEUED again for those behind it.
    const seen = Atomics.compareExchange(
      words,
      LOCK,
      word,
      word & FLAGS | DIED | QUEUED,
    );
    if (seen === word) return true;
    word = seen;
  }
  return false;
}
