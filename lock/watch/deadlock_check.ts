// Recovery needs a turn of the watching thread's event loop, so a blocking call that waits
// for a worker which this thread watches would never end. It looks between its sleeps.

import { FAILURE } from "../mutex/pending.ts";
import { asHolder, holderIn, LOCK } from "../mutex/protocol.ts";
import { rouse } from "../mutex/recovery.ts";
import { nodesOf } from "../pool.ts";
import { isReading, wakeWriter } from "../rw/slots.ts";
import { isWatching, stoppingOn } from "./stopping.ts";

export class DeadlockCheck {
  /** How long to sleep between two looks, in milliseconds. */
  readonly interval: number = 100;
  readonly #words: Int32Array;
  /** Whether a thread is in the way by something other than the lock's own words. */
  readonly #holdsMore: ((thread: number) => boolean) | undefined;
  #suspect: number | undefined;

  constructor(words: Int32Array, holdsMore?: (thread: number) => boolean) {
    this.#words = words;
    this.#holdsMore = holdsMore;
  }

  /** A call with a timeout ends by itself. */
  static neededFor(
    words: Int32Array,
    timeout: number,
    holdsMore?: (thread: number) => boolean,
  ): DeadlockCheck | undefined {
    return timeout === Infinity && isWatching()
      ? new DeadlockCheck(words, holdsMore)
      : undefined;
  }

  /** Returns false if a stopping worker has been in the way twice in a row. */
  mayGoOn(isInTheWay: (thread: number) => boolean = this.#isInLock): boolean {
    const [last, stopping] = [this.#suspect, stoppingOn(this.#words)];
    this.#suspect = stopping.find((thread) =>
      isInTheWay.call(this, thread) || this.#holdsMore?.(thread)
    );
    if (stopping.length > 0) {
      // One may have stopped half way through a release, and left no name.
      rouse(this.#words);
      wakeWriter(this.#words);
    }
    return last === undefined || last !== this.#suspect;
  }

  error(): Error {
    return new Error(
      `${FAILURE}: it waits for thread ${this.#suspect}, a stopping worker that this thread watches, and cannot recover it while it blocks; use an async call here`,
    );
  }

  #isInLock(thread: number): boolean {
    const words = this.#words;
    return holderIn(Atomics.load(words, LOCK)) === asHolder(thread) ||
      nodesOf(words, thread).length > 0 || isReading(words, thread);
  }
}
