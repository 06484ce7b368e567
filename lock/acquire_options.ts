// The options of the calls that acquire a lock.

/** Options for {@linkcode McsLock.acquire} and {@linkcode McsLock.withLock}. */
export interface AcquireOptions {
  /**
   * How many milliseconds to wait before failing with a `TimeoutError`. Zero or less
   * never waits, and `NaN` is a `RangeError`.
   *
   * @default {Infinity}
   */
  timeout?: number;
}

/** Options for {@linkcode McsLock.tryAcquire}. */
export interface TryAcquireOptions {
  /**
   * How many milliseconds to wait. Zero or less never waits, `Infinity` never
   * gives up, and `NaN` is a `RangeError`.
   *
   * @default {0}
   */
  timeout?: number;
}

/** Options for {@linkcode McsLock.acquireAsync} and {@linkcode McsLock.withLockAsync}. */
export interface AcquireAsyncOptions extends AcquireOptions {
  /** Ends the wait with the signal's reason. It has no effect on a holder. */
  signal?: AbortSignal;
}
