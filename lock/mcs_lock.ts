import { hasPendingCall, standInLine } from "./async_line.ts";
import { checkSignal, timeoutError, timeoutIn } from "./give_up.ts";
import * as guards from "./guard.ts";
import { Handle } from "./handle.ts";
import * as layout from "./layout.ts";
import * as protocol from "./protocol.ts";
import { allocate, byteLengthOf, initialise, open, Region } from "./region.ts";

// Copied for speed: see protocol.ts.
const { Guard } = guards;
const { LOCK_SHAPE, NONE, RESERVED, writeId } = layout;
const { tryLock } = protocol;

/** Options for making a {@linkcode McsLock}. */
export interface McsLockOptions {
  /**
   * How many threads may wait at once, from 1 to 65,536. The holder does not
   * count, and all of a thread's async calls count as one.
   *
   * @default {64}
   */
  capacity?: number;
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
export interface AcquireAsyncOptions {
  /** Ends the wait with the signal's reason. It has no effect on a holder. */
  signal?: AbortSignal;
  /**
   * How many milliseconds to wait before rejecting with a `TimeoutError`. Zero
   * or less never waits, and `NaN` is a `RangeError`.
   *
   * @default {Infinity}
   */
  timeout?: number;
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
  readonly #handle: Handle;

  /**
   * Makes a free lock in a buffer of its own.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertEquals } from "@std/assert";
   *
   * const lock = new McsLock({ capacity: 8 });
   * assertEquals(lock.buffer.byteLength, McsLock.byteLength(8));
   * ```
   */
  constructor(options: McsLockOptions = {}) {
    this.#handle = new Handle(
      options instanceof Region
        ? options
        : allocate(LOCK_SHAPE, options, writeId),
    );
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
  static from(buffer: SharedArrayBuffer, byteOffset: number = 0): McsLock {
    return new McsLock(open(LOCK_SHAPE, buffer, byteOffset));
  }

  /**
   * Makes a free lock inside your buffer, overwriting
   * {@linkcode McsLock.byteLength} bytes. `byteOffset` is a multiple of 4.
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
    buffer: SharedArrayBuffer,
    byteOffset: number = 0,
    options: McsLockOptions = {},
  ): McsLock {
    return new McsLock(
      initialise(LOCK_SHAPE, buffer, byteOffset, options, writeId),
    );
  }

  /**
   * The bytes that a lock of this capacity takes, a multiple of 128.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertEquals } from "@std/assert";
   *
   * assertEquals(McsLock.byteLength(64), 16_896);
   * ```
   */
  static byteLength(capacity?: number): number {
    return byteLengthOf(LOCK_SHAPE, capacity);
  }

  /**
   * The memory that the lock is in. Post it to the other threads.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   *
   * const message = structuredClone(new McsLock().buffer);
   * using _guard = McsLock.from(message).acquire();
   * ```
   */
  get buffer(): SharedArrayBuffer {
    return this.#handle.words.buffer;
  }

  /**
   * Blocks until every earlier waiter has had its turn, and returns the guard.
   *
   * @throws If this thread holds the lock, has an async call pending on it or
   * may not block, or if as many threads as the capacity are waiting already.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertThrows } from "@std/assert";
   *
   * const lock = new McsLock();
   * using _guard = lock.acquire();
   * assertThrows(() => lock.acquire(), Error, "already holds it");
   * ```
   */
  acquire(): Disposable {
    const handle = this.#handle;
    handle.requireBlocking();
    const node = tryLock(handle.words) ? RESERVED : this.#wait(Infinity);
    return new Guard(handle, node);
  }

  /**
   * Returns the guard, or `undefined` if the lock does not come in time. Without
   * a timeout it never waits and never throws. With one it blocks, and throws
   * where {@linkcode McsLock.acquire} does.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assert } from "@std/assert";
   *
   * using guard = new McsLock().tryAcquire({ timeout: 50 });
   * assert(guard !== undefined);
   * ```
   */
  tryAcquire(options: TryAcquireOptions = {}): Disposable | undefined {
    const handle = this.#handle;
    const timeout = timeoutIn(options, 0);
    if (timeout > 0) handle.requireBlocking();
    if (tryLock(handle.words)) return new Guard(handle, RESERVED);
    const node = timeout > 0 ? this.#wait(timeout) : NONE;
    return node === NONE ? undefined : new Guard(handle, node);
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
  acquireAsync(options: AcquireAsyncOptions = {}): Promise<Disposable> {
    const handle = this.#handle;
    try {
      const timeout = timeoutIn(options, Infinity);
      const { signal } = options;
      if (signal !== undefined) checkSignal(signal);
      // This overtakes no pending call: those keep a node in the queue.
      if (tryLock(handle.words)) {
        return Promise.resolve(new Guard(handle, RESERVED));
      }
      if (timeout <= 0) throw timeoutError(timeout);
      return new Promise((resolve, reject) => {
        const grant = (node: number) => resolve(new Guard(handle, node));
        standInLine(handle, { timeout, signal, grant, reject });
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Calls `fn` under the lock, for runtimes without `using`.
   *
   * @throws {TypeError} If `fn` is async: the lock would go at its first `await`.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertEquals } from "@std/assert";
   *
   * assertEquals(new McsLock().withLock(() => 6 * 7), 42);
   * ```
   */
  withLock<T>(fn: () => T): T {
    requireFunction(fn);
    if ((fn as Tagged)[Symbol.toStringTag] === "AsyncFunction") {
      throw asyncCallbackError();
    }
    const guard = this.acquire();
    try {
      const result = fn();
      if (typeof (result as PromiseLike<T>)?.then !== "function") return result;
      throw asyncCallbackError();
    } finally {
      guard[Symbol.dispose]();
    }
  }

  /**
   * Calls `fn` under the lock, and holds it until the result has settled.
   *
   * @example
   * ```ts
   * import { McsLock } from "@mcs/lock";
   * import { assertEquals } from "@std/assert";
   *
   * const body = () => new Response("done").text();
   * assertEquals(await new McsLock().withLockAsync(body), "done");
   * ```
   */
  async withLockAsync<T>(
    fn: () => T | PromiseLike<T>,
    options: AcquireAsyncOptions = {},
  ): Promise<T> {
    requireFunction(fn);
    const guard = await this.acquireAsync(options);
    try {
      return await fn();
    } finally {
      guard[Symbol.dispose]();
    }
  }

  #wait(timeout: number): number {
    if (this.#handle.held) {
      throw new Error("Cannot acquire the lock: this thread already holds it");
    }
    if (hasPendingCall(this.#handle)) {
      throw new Error(
        "Cannot acquire the lock: this thread has an acquireAsync() pending, which blocking would deadlock",
      );
    }
    return this.#handle.wait(timeout);
  }
}

interface Tagged {
  [Symbol.toStringTag]?: string;
}

function requireFunction(fn: unknown): void {
  if (typeof fn === "function") return;
  throw new TypeError(
    `Cannot run under the lock: expected a function, got ${typeof fn}`,
  );
}

function asyncCallbackError(): TypeError {
  return new TypeError(
    "Cannot run an async function under withLock(): the lock would be released at its first await; use withLockAsync()",
  );
}
