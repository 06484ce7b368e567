import type {
  AcquireAsyncOptions,
  AcquireOptions,
  TryAcquireOptions,
} from "../acquire_options.ts";
import {
  callSynchronously,
  callWhenGranted,
  requireSynchronous,
} from "../callbacks.ts";
import { timeoutError } from "../give_up.ts";
import { initialise, wordsFor } from "../init.ts";
import { printAs } from "../inspect.ts";
import { countWaiting } from "../mutex/admission.ts";
import type { Guard } from "../mutex/guard.ts";
import { enrol } from "../mutex/known_threads.ts";
import { FAILURE } from "../mutex/pending.ts";
import { holderNameIn, LOCK } from "../mutex/protocol.ts";
import { recover } from "../mutex/recovery.ts";
import { checkType, limitsIn, timeoutIn } from "../options.ts";
import {
  byteLengthOf,
  MAX_WORD,
  open,
  type Posted,
  type Region,
} from "../region.ts";
import { requireBlocking } from "../sleep.ts";
import { isName } from "../thread.ts";
import { announce, type Parent } from "../watch/announce.ts";
import type { Watchable } from "../watch/hosts.ts";
import { type Watch, watch } from "../watch/watch.ts";
import { Permits } from "./permits.ts";
import {
  countHeld,
  endLeases,
  passNewsOn,
  PERMITS,
  reclaim,
  semaphoreShape,
} from "./protocol.ts";

const SHAPE = /* @__PURE__ */ semaphoreShape();

/** Options for making a {@linkcode Semaphore}. */
export interface SemaphoreOptions {
  /**
   * How many threads may wait at once, and how many may hold permits at once.
   *
   * @default {64}
   */
  capacity?: number;
  /**
   * For how many milliseconds the first waiter lets running threads go before it.
   *
   * @default {0}
   */
  patience?: number;
}

/** The option that each call of a {@linkcode Semaphore} adds to those of a lock. */
export interface PermitOptions {
  /**
   * How many permits to take, all at once.
   *
   * @default {1}
   */
  permits?: number;
}

/**
 * A counting semaphore that serves threads in order of arrival, so that a large request is never
 * starved. A thread may hold several guards. The permits of a dead thread come back.
 *
 * @example
 * ```ts
 * import { Semaphore } from "@mcs/lock";
 * import { assertEquals } from "@std/assert";
 *
 * const connections = new Semaphore(4);
 * using _guard = await connections.acquireAsync({ permits: 3 });
 * assertEquals(connections.available, 1);
 * ```
 */
export class Semaphore {
  readonly #words: Int32Array<SharedArrayBuffer>;
  readonly #permits: Permits;
  #mayBlock = false;
  /** What `ownerDied` says in a callback. */
  #guard: Guard | undefined;

  /** The memory that the semaphore is in. Post it, or the semaphore itself, to the other threads. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that memory the semaphore begins. */
  readonly byteOffset: number;

  /** Makes a semaphore with so many free permits, in a buffer of its own. */
  constructor(permits: number, options: SemaphoreOptions = {}) {
    requirePermits(permits, MAX_WORD, "Cannot create the semaphore");
    const words = this.#words = wordsFor(SHAPE, options);
    enrol(words, options);
    Atomics.compareExchange(words, PERMITS, 0, permits);
    this.#permits = new Permits(words);
    this.buffer = words.buffer;
    this.byteOffset = words.byteOffset;
  }

  static #printing: void = /* @__PURE__ */ printAs(
    this,
    "Semaphore",
    ({ available, waiting }) => ({ available, waiting }),
  );

  /** Opens a semaphore that some thread has made, as {@linkcode McsLock.from} does. */
  static from(
    source: ArrayBufferLike | Posted,
    byteOffset?: number,
  ): Semaphore {
    const region = open(SHAPE, source, byteOffset, arguments[2]);
    const permits = Atomics.load(region.words, PERMITS);
    if (permits > 0) return new Semaphore(permits, region);
    throw new TypeError("Cannot open the semaphore: its init() has not ended");
  }

  /** Makes a semaphore inside your buffer, as {@linkcode McsLock.init} does. */
  static init(
    buffer: ArrayBufferLike,
    byteOffset: number,
    permits: number,
    options: SemaphoreOptions = {},
  ): Semaphore {
    requirePermits(permits, MAX_WORD, "Cannot create the semaphore");
    const region: Region = initialise(SHAPE, buffer, byteOffset, options);
    const before = Atomics.load(region.words, PERMITS);
    if (before !== 0 && before !== permits) {
      if (SHAPE.inUse(region.words)) {
        throw new Error(
          `Cannot create the semaphore: the one at byteOffset ${byteOffset} is in use; open it with from()`,
        );
      }
      endLeases(region.words);
      Atomics.store(region.words, PERMITS, permits);
    }
    return new Semaphore(permits, region);
  }

  /** The bytes that a semaphore of this capacity takes, a multiple of 128. */
  static byteLength(capacity?: number): number {
    return byteLengthOf(SHAPE, capacity);
  }

  /** The same as {@linkcode McsLock.announce}. */
  static announce(parent: Parent): Promise<void> {
    return announce(parent);
  }

  /** How many permits are free. Other threads may change that at once. */
  get available(): number {
    return Math.max(
      Atomics.load(this.#words, PERMITS) - countHeld(this.#words),
      0,
    );
  }

  /** How many threads wait. Other threads may change that at once. */
  get waiting(): number {
    const words = this.#words;
    // The first waiter has left the queue, and holds the inner lock.
    const first = holderNameIn(Atomics.load(words, LOCK));
    return countWaiting(words, first) + Number(first !== undefined);
  }

  /** For a callback of `withLock` or `withLockAsync`, before its first `await`: its guard's `ownerDied`. */
  get ownerDied(): boolean {
    return this.#guard?.ownerDied ?? false;
  }

  /**
   * Blocks until this thread has the permits.
   *
   * @throws {DOMException} A `TimeoutError`, if the timeout passes first.
   * @throws {Error} If this thread's own permits or async calls are in the way for good.
   */
  acquire(options?: AcquireOptions & PermitOptions): Guard {
    const leased = options === undefined && this.#mayBlock &&
      this.#permits.takeLeased(true);
    if (leased) return leased;
    const timeout = timeoutIn(options, Infinity, FAILURE);
    const guard = this.#tryFor(this.#countIn(options), timeout);
    if (guard) return guard;
    throw timeoutError(timeout);
  }

  /** Returns the guard, or `undefined` if the permits do not come in time. It passes no waiter. */
  tryAcquire(options?: TryAcquireOptions & PermitOptions): Guard | undefined {
    const timeout = timeoutIn(options, 0, FAILURE);
    return this.#tryFor(this.#countIn(options), timeout);
  }

  /** Waits for the permits without blocking. */
  acquireAsync(options?: AcquireAsyncOptions & PermitOptions): Promise<Guard> {
    try {
      const limits = limitsIn(options, FAILURE);
      const count = this.#countIn(options);
      const leased = count === 1 && this.#permits.takeLeased(false);
      return leased
        ? Promise.resolve(leased)
        : this.#permits.wait(count, limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Calls `fn` with the permits, for runtimes without `using`. */
  withLock<T>(fn: () => T, options?: AcquireOptions & PermitOptions): T {
    requireSynchronous(fn);
    const guard = this.acquire(options);
    try {
      return this.#under(guard, () => callSynchronously(fn));
    } finally {
      guard[Symbol.dispose]();
    }
  }

  /** Calls `fn` with the permits, and holds them until the result has settled. */
  withLockAsync<T>(
    fn: () => T | PromiseLike<T>,
    options?: AcquireAsyncOptions & PermitOptions,
  ): Promise<T> {
    let guard: Guard;
    const lock = {
      acquireAsync: async () => guard = await this.acquireAsync(options),
    };
    return callWhenGranted(
      lock,
      typeof fn === "function" ? () => this.#under(guard, fn) : fn,
      options,
      () => {
        if (guard.ownerDied) passNewsOn(this.#words);
        guard[Symbol.dispose]();
      },
    );
  }

  /**
   * Takes out a thread that has stopped for good, as {@linkcode McsLock.recover} does. If it held
   * permits they come back, and the next guard has `ownerDied`.
   */
  recover(thread: number): boolean {
    if (!isName(thread)) return false;
    const hasHeld = reclaim(this.#words, thread);
    return recover(this.#words, thread) || hasHeld;
  }

  /** Calls {@linkcode Semaphore.recover} once a worker has stopped, as {@linkcode McsLock.watch} does. */
  watch(worker: Watchable): Watch {
    return watch(worker, this.#words, [this]);
  }

  #under<T>(guard: Guard, fn: () => T): T {
    const outer = this.#guard;
    this.#guard = guard;
    try {
      return fn();
    } finally {
      this.#guard = outer;
    }
  }

  #countIn({ permits }: PermitOptions = {}): number {
    return permits === undefined
      ? 1
      : requirePermits(permits, Atomics.load(this.#words, PERMITS), FAILURE);
  }

  #tryFor(count: number, timeout: number): Guard | undefined {
    if (timeout > 0 && !this.#mayBlock) {
      requireBlocking(this.#words, FAILURE, "acquireAsync");
      this.#mayBlock = true;
    }
    return count === 1 && this.#permits.takeLeased(true) ||
      this.#permits.block(count, timeout);
  }
}

function requirePermits(
  permits: number,
  most: number,
  failure: string,
): number {
  checkType("permits", permits, failure);
  if (Number.isInteger(permits) && permits >= 1 && permits <= most) {
    return permits;
  }
  throw new RangeError(
    `${failure}: permits must be an integer from 1 to ${most}, got ${permits}`,
  );
}
