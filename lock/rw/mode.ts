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
import { type Limits, limitsIn, timeoutIn } from "../options.ts";
import { requireBlocking } from "../sleep.ts";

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
  readonly #words: Int32Array;
  #mayBlock = false;

  constructor(words: Int32Array) {
    this.#words = words;
  }

  abstract get ownerDied(): boolean;
  /** Blocks for at most `timeout`. With none, it does not throw. */
  protected abstract enter(timeout: number): Guard | undefined;
  protected abstract enterAsync(limits: Limits): Promise<Guard>;
  /** Releases for a holder that never got to look at the data. */
  protected abstract leaveUnused(guard: Guard): void;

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

  #tryFor(timeout: number): Guard | undefined {
    if (timeout > 0 && !this.#mayBlock) {
      requireBlocking(this.#words, FAILURE, "acquireAsync");
      this.#mayBlock = true;
    }
    return this.enter(timeout);
  }
}
