// One thread's side of a lock. A module is loaded once per thread, so what is
// declared at the top here is thread-local.

import * as layout from "./layout.ts";
import { admit } from "./protocol.ts";
import type { Region } from "./region.ts";
import { joinQueue, newHabits, waitInQueue } from "./waiting.ts";

// Copied for speed: see protocol.ts.
const { HOLDER, NONE, randomWords, readId, TAIL } = layout;

/** This thread's name, in two words. Neither is 0. */
const [NAME, SURNAME] = randomWords();

const habits = newHabits();

export class Handle {
  readonly words: Int32Array<SharedArrayBuffer>;
  readonly id: number;
  readonly #capacity: number;
  #mayBlock = false;

  constructor(region: Region) {
    this.words = region.words;
    this.id = readId(region.words);
    this.#capacity = region.capacity;
  }

  /**
   * Whether this thread holds the lock, through any handle. Plain accesses will
   * do: only this thread writes its name, and it erases it before it releases.
   */
  get held(): boolean {
    return this.words[HOLDER] === NAME && this.words[HOLDER + 1] === SURNAME;
  }

  noteAcquired(): void {
    this.words[HOLDER] = NAME;
    this.words[HOLDER + 1] = SURNAME;
  }

  noteReleasing(): void {
    this.words[HOLDER] = NONE;
  }

  /** Throws where `Atomics.wait` would, while that still harms nobody. */
  requireBlocking(): void {
    if (this.#mayBlock) return;
    try {
      Atomics.wait(this.words, TAIL, -1, 0);
    } catch (cause) {
      throw new TypeError(
        "Cannot acquire the lock: this thread may not block, as on a browser's main thread; use acquireAsync()",
        { cause },
      );
    }
    this.#mayBlock = true;
  }

  /** Counts this thread as a waiter, and returns how many are ahead of it. */
  admit(): number {
    const ahead = admit(this.words, this.#capacity);
    if (ahead >= 0) return ahead;
    throw new RangeError(
      `Cannot acquire the lock: more threads are waiting than its capacity of ${this.#capacity}`,
    );
  }

  /** Queues this thread, once admitted, and returns its node. */
  join(): number {
    return joinQueue(this.words, habits);
  }

  /** Queues and blocks. Returns the granted node, or `NONE` after `timeout`. */
  wait(timeout: number): number {
    return waitInQueue(this.words, this.admit(), habits, timeout);
  }
}
