// What reading and writing have in common: the public calls, and checking their arguments.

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
import type { Guard } from "../mutex/guard.ts";
import { FAILURE } from "../mutex/pending.ts";
import { FREE, LOCK, ME, REFUSED } from "../mutex/protocol.ts";
import { block, type Caller } from "../mutex/waiter.ts";
import { type Limits, limitsIn, timeoutIn } from "../options.ts";
import { requireBlocking } from "../sleep.ts";
import { type Holding, type Holdings, holdingsOfThread } from "./holdings.ts";

/**
 * One way to hold a reader-writer lock. Each member has the options and errors of the
 * `McsLock` member of that name.
 */
export interface LockMode {
  /** Whether this thread holds this mode, and a writer has died since the last whole write. */
  readonly ownerDied: boolean;
  /** Blocks until this thread may enter. It throws if the thread holds either mode. */
  acquire(options?: AcquireOptions): Guard;
  /** Returns the guard, or `undefined` if the lock does not come in time. */
  tryAcquire(options?: TryAcquireOptions): Guard | undefined;
  /** Waits without blocking. */
  acquireAsync(options?: AcquireAsyncOptions): Promise<Guard>;
  /** Calls `fn` in this mode, for runtimes without `using`. */
  withLock<T>(fn: () => T, options?: AcquireOptions): T;
  /** Calls `fn` in this mode, and holds it until the result has settled. */
  withLockAsync<T>(
    fn: () => T | PromiseLike<T>,
    options?: AcquireAsyncOptions,
  ): Promise<T>;
}

export abstract class Mode implements LockMode {
  protected readonly words: Int32Array;
  protected readonly holdings: Holdings = holdingsOfThread();
  #mayBlock = false;

  constructor(words: Int32Array) {
    this.words = words;
  }

  abstract get ownerDied(): boolean;
  /** Blocks for at most `timeout`. With none it does not throw, and only then is a read `held`. */
  protected abstract enter(timeout: number, held?: Holding): Guard | undefined;
  protected abstract enterAsync(limits: Limits): Promise<Guard>;

  acquire(options?: AcquireOptions): Guard {
    const timeout = timeoutIn(options, Infinity, FAILURE);
    const guard = this.#tryFor(timeout);
    if (guard) return guard;
    throw timeoutError(timeout);
  }

  tryAcquire(options?: TryAcquireOptions): Guard | undefined {
    return this.#tryFor(timeoutIn(options, 0, FAILURE));
  }

  acquireAsync(options?: AcquireAsyncOptions): Promise<Guard> {
    try {
      return this.enterAsync(limitsIn(options, FAILURE));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  withLock<T>(fn: () => T, options?: AcquireOptions): T {
    requireSynchronous(fn);
    const guard = this.acquire(options);
    try {
      return callSynchronously(fn);
    } finally {
      guard[Symbol.dispose]();
    }
  }

  withLockAsync<T>(
    fn: () => T | PromiseLike<T>,
    options?: AcquireAsyncOptions,
  ): Promise<T> {
    return callWhenGranted(this, fn, options, (each) => this.leaveUnused(each));
  }

  /** Releases for a holder that never got to look at the data. */
  protected leaveUnused(guard: Guard): void {
    guard[Symbol.dispose]();
  }

  /** Blocks for the inner lock, for at most `timeout`. Returns whether it has got it. */
  protected take(timeout: number, caller: Caller): boolean {
    const word = Atomics.compareExchange(this.words, LOCK, FREE, ME);
    return word === FREE ||
      block(this.words, word, timeout, caller) !== REFUSED;
  }

  #tryFor(timeout: number): Guard | undefined {
    if (timeout > 0 && !this.#mayBlock) {
      requireBlocking(this.words, FAILURE, "acquireAsync");
      this.#mayBlock = true;
    }
    const held = this.holdings.get(this.words);
    if (!held || timeout <= 0) return this.enter(timeout, held);
    throw new Error(
      `${FAILURE}: this thread already holds it for reading, so blocking could deadlock`,
    );
  }
}
