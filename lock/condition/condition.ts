import { initialise, wordsFor } from "../init.ts";
import { printAs } from "../inspect.ts";
import { type Guard, suspensionOf } from "../mutex/guard.ts";
import { requireNoPendingCall } from "../mutex/pending.ts";
import { limitsIn, timeoutIn } from "../options.ts";
import { byteLengthOf, open, type Posted } from "../region.ts";
import { requireBlocking, requireWaitAsync } from "../sleep.ts";
import { isName } from "../thread.ts";
import { pendingWaits, waitAsync } from "./async.ts";
import { wait } from "./blocking.ts";
import {
  CONDITION_SHAPE,
  countWaiting,
  FAILURE,
  notifyAll,
  notifyOne,
  recover,
} from "./protocol.ts";
import { WaiterList } from "./waiter_list.ts";

/** Options for making a {@linkcode Condition}. */
export interface ConditionOptions {
  /**
   * How many threads may wait at once, from 1 to 65,536. All of a thread's async waits count as one.
   *
   * @default {64}
   */
  capacity?: number;
}

/** Options for {@linkcode Condition.wait}. */
export interface WaitOptions {
  /**
   * How many milliseconds to wait for a notification. Getting the lock back takes as
   * long as it takes.
   *
   * @default {Infinity}
   */
  timeout?: number;
}

/** Options for {@linkcode Condition.waitAsync}. */
export interface WaitAsyncOptions extends WaitOptions {
  /** Ends the wait with the signal's reason, unless a notification has come first. */
  signal?: AbortSignal;
}

/**
 * Something to wait for under a {@linkcode McsLock}. Waiters are woken in order, blocking
 * and async alike, and never spuriously.
 *
 * @example
 * ```ts
 * import { Condition, McsLock } from "@mcs/lock";
 *
 * const [lock, ready] = [new McsLock(), new Condition()];
 * const done = new Int32Array(new SharedArrayBuffer(4));
 * setTimeout(() => {
 *   lock.withLock(() => done[0] = 1);
 *   ready.notifyAll();
 * });
 *
 * using guard = await lock.acquireAsync();
 * while (!done[0]) await ready.waitAsync(guard);
 * ```
 */
export class Condition {
  readonly #words: Int32Array<SharedArrayBuffer>;
  readonly #ownList = new WaiterList();
  /** The memory that it is in. Post that, or the condition itself, to the other threads. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that memory it begins. */
  readonly byteOffset: number;

  /** Makes a condition in a buffer of its own. */
  constructor(options: ConditionOptions = {}) {
    this.#words = wordsFor(CONDITION_SHAPE, options);
    this.buffer = this.#words.buffer;
    this.byteOffset = this.#words.byteOffset;
  }

  static #printing: void = /* @__PURE__ */ printAs(
    this,
    "Condition",
    (each) => ({ waiting: countWaiting(each.#words, each.#waiters) }),
  );

  /** Opens a condition that some thread has made. It is cheap and claims nothing. */
  static from(
    source: ArrayBufferLike | Posted,
    byteOffset?: number,
  ): Condition {
    return new Condition(
      open(CONDITION_SHAPE, source, byteOffset, arguments[2]),
    );
  }

  /** Makes a condition inside your buffer, as {@linkcode McsLock.init} does. */
  static init(
    buffer: ArrayBufferLike,
    byteOffset: number = 0,
    options: ConditionOptions = {},
  ): Condition {
    return new Condition(
      initialise(CONDITION_SHAPE, buffer, byteOffset, options),
    );
  }

  /** The bytes that a condition of this capacity takes, a multiple of 128. */
  static byteLength(capacity?: number): number {
    return byteLengthOf(CONDITION_SHAPE, capacity);
  }

  /**
   * Releases the guard's lock and joins the waiters, as one act, and blocks. It holds
   * the lock again when it returns: true if it was notified, and false if it timed out.
   *
   * @throws If the guard does not hold its lock, other waiters hold another lock, the
   * condition is full, or this thread may not block. The lock is then as it was. It
   * throws without the lock if that is stuck behind a stopping worker that this thread watches.
   */
  wait(guard: Guard, options: WaitOptions = {}): boolean {
    const suspension = suspensionOf(guard, FAILURE);
    const timeout = timeoutIn(options, Infinity, FAILURE);
    requireBlocking(this.#words, FAILURE, "waitAsync");
    requireNoPendingCall(suspension.words, FAILURE);
    if (pendingWaits.get(this.#words)) {
      throw new Error(
        `${FAILURE}: this thread has a waitAsync() pending on it, which blocking would deadlock`,
      );
    }
    return wait(this.#words, this.#waiters, suspension, timeout);
  }

  /**
   * Like {@linkcode Condition.wait}, without blocking. It holds the lock again before
   * it settles, even when it rejects with `signal.reason`.
   */
  waitAsync(guard: Guard, options: WaitAsyncOptions = {}): Promise<boolean> {
    try {
      const suspension = suspensionOf(guard, FAILURE);
      const limits = limitsIn(options, FAILURE);
      requireWaitAsync(FAILURE);
      return waitAsync(this.#words, this.#ownList, suspension, limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Wakes the waiter that has waited longest, and returns 1, or 0 if there is none. It
   * needs no lock, and never blocks.
   */
  notifyOne(): number {
    return notifyOne(this.#words, this.#waiters);
  }

  /** Wakes every waiter, and returns how many. They get the lock one by one, in order. */
  notifyAll(): number {
    return notifyAll(this.#words, this.#waiters);
  }

  /**
   * Takes out the waits of a thread that has stopped for good, and passes on what
   * `notifyOne` had given them. Returns whether it had any. See {@linkcode McsLock.recover}.
   */
  recover(thread: number): boolean {
    return isName(thread) && recover(this.#words, this.#waiters, thread);
  }

  /** While the thread has async waits, all its handles share their list. */
  get #waiters(): WaiterList {
    return pendingWaits.get(this.#words)?.waiters ?? this.#ownList;
  }
}
