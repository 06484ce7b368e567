import type {
  AcquireAsyncOptions,
  AcquireOptions,
  TryAcquireOptions,
} from "../acquire_options.ts";
import type { Condition } from "../condition/condition.ts";
import { timeoutError } from "../give_up.ts";
import { initialise, wordsFor } from "../init.ts";
import { printAs } from "../inspect.ts";
import { limitsIn, timeoutIn } from "../options.ts";
import { byteLengthOf, open, type Posted } from "../region.ts";
import { requireBlocking } from "../sleep.ts";
import { isName, NAME } from "../thread.ts";
import { announce, type Parent } from "../watch/announce.ts";
import type { Watchable } from "../watch/hosts.ts";
import { type Watch, watch } from "../watch/watch.ts";
import { countWaiting } from "./admission.ts";
import { enqueue, takeInTurn } from "./call_queue.ts";
import type { Guard } from "./guard.ts";
import { enrol } from "./known_threads.ts";
import { FAILURE } from "./pending.ts";
import { recover } from "./recovery.ts";
import { isLocked, LOCK_SHAPE } from "./shape.ts";
import { block } from "./waiter.ts";
import * as callbacks from "../callbacks.ts";
import * as guards from "./guard.ts";
import * as protocol from "./protocol.ts";

// Copied for speed: see guard.ts.
const { callSynchronously, callWhenGranted, requireSynchronous } = callbacks;
const { LockGuard, releaseUnguarded, releaseUnused } = guards;
const { DIED, FREE, holderIn, LOCK, ME, REFUSED } = protocol;

/** Options for making a {@linkcode McsLock}. */
export interface McsLockOptions {
  /**
   * How many threads may wait at once, from 1 to 65,536. The holder does not
   * count, and all of a thread's async calls count as one.
   *
   * @default {64}
   */
  capacity?: number;
  /**
   * For how many milliseconds the first in the queue lets running threads pass it.
   * With 0 the order is strict. About 0.1 gives most of an unfair lock's throughput.
   *
   * @default {0}
   */
  patience?: number;
}

/**
 * A first-come, first-served lock for threads that share memory. Blocking and
 * async callers wait in one queue. A guard holds the lock until it is disposed.
 *
 * @example
 * ```ts
 * import { McsLock } from "@mcs/lock";
 * import { assertEquals } from "@std/assert";
 *
 * const lock = new McsLock();
 * const balance = new Int32Array(new SharedArrayBuffer(4));
 * {
 *   using _guard = lock.acquire();
 *   balance[0] += 10;
 * }
 * assertEquals(balance[0], 10);
 * ```
 */
export class McsLock {
  readonly #words: Int32Array<SharedArrayBuffer>;
  #mayBlock = false;
  /** The memory that the lock is in. Post it, or the lock itself, to the other threads. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that memory the lock begins. */
  readonly byteOffset: number;

  /** Makes a free lock in a buffer of its own. */
  constructor(options: McsLockOptions = {}) {
    this.#words = wordsFor(LOCK_SHAPE, options);
    enrol(this.#words, options);
    this.buffer = this.#words.buffer;
    this.byteOffset = this.#words.byteOffset;
  }

  /**
   * Opens a lock that some thread has made. It is cheap and claims nothing, so
   * it can be called for every message.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertEquals } from "@std/assert";
   *
   * const lock = new McsLock();
   * const same = McsLock.from(lock.buffer); // In a worker: from(event.data)
   * using _guard = lock.acquire();
   * assertEquals(same.tryAcquire(), undefined);
   * ```
   */
  static from(
    source: ArrayBufferLike | Posted,
    byteOffset?: number,
  ): McsLock {
    return new McsLock(open(LOCK_SHAPE, source, byteOffset, arguments[2]));
  }

  /**
   * Makes a free lock inside your buffer, overwriting
   * {@linkcode McsLock.byteLength} bytes. `byteOffset` is a multiple of 4.
   * Threads that race to do so with the same options all get the one lock.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   *
   * const buffer = new SharedArrayBuffer(128 + McsLock.byteLength(8));
   * McsLock.init(buffer, 128, { capacity: 8 });
   * using _guard = McsLock.from(buffer, 128).acquire();
   * ```
   */
  static init(
    buffer: ArrayBufferLike,
    byteOffset: number = 0,
    options: McsLockOptions = {},
  ): McsLock {
    return new McsLock(initialise(LOCK_SHAPE, buffer, byteOffset, options));
  }

  /** The bytes that a lock of this capacity takes, a multiple of 128. */
  static byteLength(capacity?: number): number {
    return byteLengthOf(LOCK_SHAPE, capacity);
  }

  /**
   * This thread's name. Post it to whoever supervises the thread, for
   * {@linkcode McsLock.recover}.
   */
  static get thread(): number {
    return NAME;
  }

  /**
   * A worker's side of {@linkcode McsLock.watch}. Await it before taking any lock. It
   * posts one message, except on Node and Bun, which need none.
   *
   * @throws {TypeError} On a host that does not say when such a worker has stopped.
   *
   * @example
   * ```ts ignore
   * await McsLock.announce(self); // Or: McsLock.announce(parentPort)
   * ```
   */
  static announce(parent: Parent): Promise<void> {
    return announce(parent);
  }

  /**
   * Whether some thread holds the lock, or is being handed it. It is a snapshot, for
   * diagnosis.
   */
  get locked(): boolean {
    return isLocked(this.#words);
  }

  /** The name of the thread that holds the lock, as in {@linkcode McsLock.thread}. Other threads may change that at once. */
  get holder(): number | undefined {
    return protocol.holderNameIn(Atomics.load(this.#words, LOCK));
  }

  static #printing: void = /* @__PURE__ */ printAs(
    this,
    "McsLock",
    ({ holder, waiting }) => ({ holder, waiting }),
  );

  /** How many threads are waiting. It is a snapshot, for diagnosis. */
  get waiting(): number {
    return countWaiting(this.#words);
  }

  /**
   * Whether this thread holds the lock, and the holder before it died holding. It is
   * the guard's `ownerDied`, for a callback that has no guard.
   */
  get ownerDied(): boolean {
    const word = Atomics.load(this.#words, LOCK);
    return holderIn(word) === ME && (word & DIED) !== 0;
  }

  /**
   * Blocks until every earlier waiter has been served, and returns the guard.
   *
   * @throws If this thread holds the lock, has an async call pending on it or
   * may not block, or if as many threads as the capacity are waiting already.
   * After `timeout`, a `DOMException` named `TimeoutError`.
   */
  acquire(options?: AcquireOptions): Guard {
    if (options !== undefined) return this.#acquireWith(options);
    if (!this.#mayBlock) this.#requireBlocking();
    const words = this.#words;
    // Made first, so that running out of stack here leaves the lock free.
    const guard = new LockGuard(words, FREE);
    const word = Atomics.compareExchange(words, LOCK, FREE, ME);
    return word === FREE
      ? guard
      : new LockGuard(words, block(words, word, Infinity, "plain"));
  }

  /**
   * Returns the guard, or `undefined` if the lock does not come in time. Without
   * a timeout it never waits and never throws. With one it blocks, and throws
   * where {@linkcode McsLock.acquire} does.
   */
  tryAcquire(options?: TryAcquireOptions): Guard | undefined {
    return this.#tryFor(timeoutIn(options, 0, FAILURE));
  }

  /**
   * Waits for the lock without blocking. A thread's calls are served in call
   * order, and one of them at a time stands in the queue that threads share.
   * Rejects with `signal.reason`, or a `DOMException` named `TimeoutError`.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertRejects } from "@std/assert";
   *
   * const lock = new McsLock();
   * using _guard = await lock.acquireAsync();
   * await assertRejects(() => lock.acquireAsync({ timeout: 5 }), DOMException);
   * ```
   */
  acquireAsync(options?: AcquireAsyncOptions): Promise<Guard> {
    const words = this.#words;
    try {
      const { timeout, signal } = limitsIn(options, FAILURE);
      const replaced = takeInTurn(words);
      if (replaced !== REFUSED) {
        return Promise.resolve(new LockGuard(words, replaced));
      }
      return new Promise((resolve, reject) => {
        const grant = (replaced: number) =>
          resolve(new LockGuard(words, replaced));
        enqueue(words, { timeout, signal, caller: "plain", grant, reject });
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Calls `fn` under the lock, for runtimes without `using`.
   *
   * @throws {TypeError} If `fn` is async: the lock would go at its first `await`.
   */
  withLock<T>(fn: () => T, options?: AcquireOptions): T {
    requireSynchronous(fn);
    this.acquire(options);
    try {
      return callSynchronously(fn);
    } finally {
      releaseUnguarded(this.#words);
    }
  }

  /**
   * Calls `fn` under the lock, and holds it until the result has settled. It is
   * not called once the signal has aborted.
   */
  withLockAsync<T>(
    fn: () => T | PromiseLike<T>,
    options?: AcquireAsyncOptions,
  ): Promise<T> {
    return callWhenGranted(this, fn, options, () => releaseUnused(this.#words));
  }

  /**
   * Takes a thread that has stopped for good out of the lock, and returns whether it
   * was holding or waiting. It never blocks, and does no harm if repeated.
   *
   * Calling it for a thread that is still running breaks mutual exclusion. The return
   * of `terminate()` does not mean that a worker has stopped.
   *
   * @throws If `thread` is this thread's own name.
   */
  recover(thread: number): boolean {
    return isName(thread) && recover(this.#words, thread);
  }

  /**
   * Calls {@linkcode McsLock.recover}, and that of any `conditions`, once a worker has
   * stopped. Call it in the task that makes the worker, which in turn calls
   * {@linkcode McsLock.announce}. Disposing the result ends the watch.
   *
   * @throws {TypeError} On a host that does not say when such a worker has stopped.
   *
   * @example
   * ```ts ignore
   * const worker = new Worker(url);
   * using _watch = lock.watch(worker);
   * ```
   */
  watch(worker: Watchable, ...conditions: Condition[]): Watch {
    return watch(worker, this.#words, [...conditions, this]);
  }

  #requireBlocking(): void {
    requireBlocking(this.#words, FAILURE, "acquireAsync");
    this.#mayBlock = true;
  }

  #acquireWith(options: AcquireOptions): Guard {
    const timeout = timeoutIn(options, Infinity, FAILURE);
    const guard = this.#tryFor(timeout);
    if (guard) return guard;
    throw timeoutError(timeout);
  }

  #tryFor(timeout: number): Guard | undefined {
    const words = this.#words;
    if (timeout > 0 && !this.#mayBlock) this.#requireBlocking();
    const guard = new LockGuard(words, FREE);
    const word = Atomics.compareExchange(words, LOCK, FREE, ME);
    if (word === FREE) return guard;
    const replaced = block(words, word, timeout, "plain");
    return replaced === REFUSED ? undefined : new LockGuard(words, replaced);
  }
}
