// A lock between the agents that survives `terminate`.
//
// A thread is marked GONE only by the holder of the lock, so it is not inside the lock then.
// If it takes the lock afterwards, it does nothing there, and so the lock may be taken from it.

import { GONE, ints, me, states } from "./tables.ts";
import { compareExchange, load, notify, stop, store, wait } from "./natives.ts";

/** In milliseconds: how soon a waiter sees that the holder has gone. */
const LOOK_AGAIN = 20;
const SPINS = 50;

const [HOLDER, HAS_WAITERS] = [0, 1];

export class Mutex {
  readonly #words: Int32Array;

  constructor(name: string) {
    this.#words = ints(name, 2);
  }

  /** A thread that has been terminated goes no further than this. */
  enter(): void {
    const words = this.#words;
    if (compareExchange(words, HOLDER, 0, me + 1) !== 0) this.#contend();
    if (states[me] !== GONE) return;
    this.leave();
    stop();
  }

  leave(): void {
    const words = this.#words;
    compareExchange(words, HOLDER, me + 1, 0);
    if (load(words, HAS_WAITERS) === 0) return;
    store(words, HAS_WAITERS, 0);
    notify(words, HOLDER);
  }

  #contend(): void {
    const words = this.#words;
    for (let turn = 0;; turn++) {
      const holder = load(words, HOLDER);
      // A stack overflow can leave a thread holding the lock itself.
      if (holder === 0 || holder === me + 1 || states[holder - 1] === GONE) {
        if (compareExchange(words, HOLDER, holder, me + 1) === holder) return;
      } else if (turn >= SPINS) {
        store(words, HAS_WAITERS, 1);
        wait(words, HOLDER, holder, LOOK_AGAIN);
      }
    }
  }
}
