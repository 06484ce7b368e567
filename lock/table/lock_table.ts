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
import { initialise } from "../init.ts";
import { printAs } from "../inspect.ts";
import type { Guard } from "../mutex/guard.ts";
import { McsLock } from "../mutex/mcs_lock.ts";
import { FAILURE } from "../mutex/pending.ts";
import { LOCK_SHAPE } from "../mutex/shape.ts";
import { checkOptions, checkType, limitsIn, timeoutIn } from "../options.ts";
import {
  CAPACITY,
  HEADER,
  ID,
  kindOf,
  MAX_WORD,
  open,
  type Posted,
  Region,
  requireSharedMemory,
  type Shape,
  view,
} from "../region.ts";
import { deadlineFor } from "../sleep.ts";
import { threadLocal } from "../thread.ts";
import { announce, type Parent } from "../watch/announce.ts";
import type { Watchable } from "../watch/hosts.ts";
import { type Watch, watch } from "../watch/watch.ts";
import { KeysGuard, type Use } from "./guard.ts";
import { indexOf, indicesOf, type Key } from "./keys.ts";

const [DEFAULT_SIZE, MAX_SIZE] = [64, 65_536];
const MAX_TABLES = 1024;
/** In bytes. The locks follow the header, whose capacity is their number, and whose next word the bytes of each. */
const HEADER_BYTES = 128;

const SHAPE: Shape = {
  noun: "lock table",
  magic: 0x4c54_4201,
  maxCapacity: MAX_SIZE,
  options: ["capacity"],
  length: () => HEADER_BYTES / 4,
  blank: () => [],
  inUse: () => false,
};

/** Options for making a {@linkcode LockTable}. */
export interface LockTableOptions {
  /**
   * How many locks the keys share, from 1 to 65,536.
   *
   * @default {64}
   */
  size?: number;
  /**
   * How many threads may wait for each lock at once.
   *
   * @default {64}
   */
  capacity?: number;
  /**
   * For how many milliseconds a lock's first waiter lets running threads go before it.
   *
   * @default {0}
   */
  patience?: number;
}

/**
 * Locks by key, on a fixed number of {@linkcode McsLock}s in one buffer. A call may name several
 * keys. It then takes all or none, in an order in which no two calls can deadlock.
 *
 * @example
 * ```ts
 * import { LockTable } from "@mcs/lock";
 *
 * const accounts = new LockTable();
 * using _guard = await accounts.acquireAsync(["alice", "bob"]);
 * ```
 */
export class LockTable {
  readonly #size: number;
  /** The bytes of each lock, and those locks that this handle has opened. */
  readonly #stride: number;
  readonly #locks: McsLock[] = [];
  readonly #use: Use;
  /** What `ownerDied` says in a callback. */
  #guard: Guard | undefined;

  /** The memory that the table is in. Post it, or the table itself, to the other threads. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that memory the table begins. */
  readonly byteOffset: number;

  /** Makes a table of free locks in a buffer of its own. */
  constructor(options: LockTableOptions = {}) {
    if (!(options instanceof Region)) {
      requireSharedMemory("Cannot create the lock table");
    }
    const { words } = options instanceof Region ? options : create(
      new SharedArrayBuffer(LockTable.byteLength(options)),
      0,
      options,
    );
    this.buffer = words.buffer;
    this.byteOffset = words.byteOffset;
    this.#size = Atomics.load(words, CAPACITY);
    this.#stride = Atomics.load(words, HEADER);
    const uses = threadLocal("tables", () => new Map<number, Use>());
    const id = Atomics.load(words, ID);
    // A thread that opens very many tables forgets the idle ones. Two handles may then not see each other's guards.
    if (uses.size >= MAX_TABLES) {
      for (const [each, { count }] of uses) {
        if (count === 0) uses.delete(each);
      }
    }
    this.#use = uses.get(id) ?? uses.set(id, { count: 0 }).get(id)!;
    // A watch is kept on the first lock.
    this.#lockAt(0);
  }

  static #printing: void = /* @__PURE__ */ printAs(
    this,
    "LockTable",
    (table) => {
      const locks = table.#all();
      return {
        size: locks.length,
        locked: locks.filter(({ holder }) => holder).length,
        waiting: locks.reduce((sum, { waiting }) => sum + waiting, 0),
      };
    },
  );

  /** Opens a table that some thread has made, as {@linkcode McsLock.from} does. */
  static from(
    source: ArrayBufferLike | Posted,
    byteOffset?: number,
  ): LockTable {
    return new LockTable(open(SHAPE, source, byteOffset, arguments[2]));
  }

  /** Makes a table inside your buffer, as {@linkcode McsLock.init} does. */
  static init(
    buffer: ArrayBufferLike,
    byteOffset: number = 0,
    options: LockTableOptions = {},
  ): LockTable {
    return new LockTable(create(buffer, byteOffset, options));
  }

  /** The bytes that a table with these options takes, a multiple of 128. */
  static byteLength(options: LockTableOptions = {}): number {
    const failure = "Cannot size the lock table";
    checkOptions(options, ["capacity", "patience"], failure);
    if (/ArrayBuffer$/.test(kindOf(options)) || "buffer" in options) {
      throw new TypeError(
        `${failure}: got memory in place of options; open that with from()`,
      );
    }
    const { size = DEFAULT_SIZE, capacity } = options;
    checkType("size", size, failure);
    if (!Number.isInteger(size) || size < 1 || size > MAX_SIZE) {
      throw new RangeError(
        `${failure}: size must be an integer from 1 to ${MAX_SIZE}, got ${size}`,
      );
    }
    const bytes = HEADER_BYTES + size * McsLock.byteLength(capacity);
    if (bytes <= MAX_WORD) return bytes;
    throw new RangeError(
      `${failure}: it would take over 2 GiB; lower its size or its capacity`,
    );
  }

  /** The same as {@linkcode McsLock.announce}. */
  static announce(parent: Parent): Promise<void> {
    return announce(parent);
  }

  /** For a callback of `withLock` or `withLockAsync`, before its first `await`: its guard's `ownerDied`. */
  get ownerDied(): boolean {
    return this.#guard?.ownerDied ?? false;
  }

  /**
   * Blocks until this thread holds the keys.
   *
   * @throws {DOMException} A `TimeoutError`, if the timeout passes first.
   * @throws {Error} If this thread holds or awaits any key of this table, since keys may share a lock.
   */
  acquire(keys: Key | readonly Key[], options?: AcquireOptions): Guard {
    if (
      options === undefined && typeof keys !== "object" && this.#use.count === 0
    ) {
      return new KeysGuard(
        this.#use,
        this.#lockAt(indexOf(keys, this.#size)).acquire(),
      );
    }
    const timeout = timeoutIn(options, Infinity, FAILURE);
    const guard = this.#tryFor(keys, timeout);
    if (guard) return guard;
    throw timeoutError(timeout);
  }

  /** Returns the guard, or `undefined` if not all the keys come in time. */
  tryAcquire(
    keys: Key | readonly Key[],
    options?: TryAcquireOptions,
  ): Guard | undefined {
    return this.#tryFor(keys, timeoutIn(options, 0, FAILURE));
  }

  /** Waits for the keys without blocking. */
  async acquireAsync(
    keys: Key | readonly Key[],
    options?: AcquireAsyncOptions,
  ): Promise<Guard> {
    const { timeout, signal } = limitsIn(options, FAILURE);
    const indices = indicesOf(keys, this.#size);
    const deadline = deadlineFor(timeout);
    const guard = new KeysGuard(this.#use);
    try {
      for (const index of indices) {
        guard.add(
          await this.#lockAt(index).acquireAsync({
            timeout: deadline?.left(),
            signal,
          }),
        );
      }
      return guard;
    } catch (error) {
      guard.leaveUnused();
      throw error !== signal?.reason && (error as Error).name === "TimeoutError"
        ? timeoutError(timeout)
        : error;
    }
  }

  /** Calls `fn` while it holds the keys, for runtimes without `using`. */
  withLock<T>(
    keys: Key | readonly Key[],
    fn: () => T,
    options?: AcquireOptions,
  ): T {
    requireSynchronous(fn);
    const guard = this.acquire(keys, options);
    try {
      return this.#under(guard, () => callSynchronously(fn));
    } finally {
      guard[Symbol.dispose]();
    }
  }

  /** Calls `fn`, and holds the keys until the result has settled. */
  withLockAsync<T>(
    keys: Key | readonly Key[],
    fn: () => T | PromiseLike<T>,
    options?: AcquireAsyncOptions,
  ): Promise<T> {
    let guard: KeysGuard;
    const lock = {
      acquireAsync: async () =>
        guard = await this.acquireAsync(keys, options) as KeysGuard,
    };
    return callWhenGranted(
      lock,
      typeof fn === "function" ? () => this.#under(guard, fn) : fn,
      options,
      () => guard.leaveUnused(),
    );
  }

  /** Calls {@linkcode McsLock.recover} on every lock. Returns whether the thread held or awaited any. */
  recover(thread: number): boolean {
    return this.#all().filter((lock) => lock.recover(thread)).length > 0;
  }

  /** Calls {@linkcode LockTable.recover} once a worker has stopped, as {@linkcode McsLock.watch} does. */
  watch(worker: Watchable): Watch {
    const { words } = open(
      LOCK_SHAPE,
      this.#lockAt(0).buffer,
      this.byteOffset + HEADER_BYTES,
      undefined,
    );
    return watch(worker, words, [this]);
  }

  #all(): McsLock[] {
    return Array.from(
      { length: this.#size },
      (_, index) => this.#lockAt(index),
    );
  }

  #lockAt(index: number): McsLock {
    return this.#locks[index] ??= McsLock.from(
      this.buffer,
      this.byteOffset + HEADER_BYTES + index * this.#stride,
    );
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

  #tryFor(keys: Key | readonly Key[], timeout: number): Guard | undefined {
    const indices = indicesOf(keys, this.#size);
    if (timeout > 0 && this.#use.count > 0) {
      throw new Error(
        `${FAILURE}: this thread holds or awaits a key of this table, and keys may share a lock, so blocking could deadlock; name all the keys in one call`,
      );
    }
    const deadline = deadlineFor(timeout);
    const guard = new KeysGuard(this.#use);
    let isWhole = false;
    try {
      isWhole = indices.every((index) =>
        guard.add(
          this.#lockAt(index).tryAcquire({
            timeout: deadline?.left() ?? Infinity,
          }),
        )
      );
      return isWhole ? guard : undefined;
    } finally {
      if (!isWhole) guard.leaveUnused();
    }
  }
}

/** The header comes last, so that `from` never finds a table whose locks are not made. */
function create(
  buffer: ArrayBufferLike,
  byteOffset: number,
  options: LockTableOptions,
): Region {
  const needed = LockTable.byteLength(options);
  const { size = DEFAULT_SIZE, capacity, patience } = options;
  const header = view(
    SHAPE,
    buffer,
    byteOffset,
    size,
    "Cannot create the lock table",
  );
  if (byteOffset + needed > buffer.byteLength) {
    throw new RangeError(
      `Cannot create the lock table: the buffer is too short; it has ${buffer.byteLength} bytes and needs ${
        byteOffset + needed
      }`,
    );
  }
  const stride = McsLock.byteLength(capacity);
  for (let i = 0; i < size; i++) {
    McsLock.init(buffer, byteOffset + HEADER_BYTES + i * stride, {
      capacity,
      patience,
    });
  }
  Atomics.store(header, HEADER, stride);
  return initialise(SHAPE, buffer, byteOffset, { capacity: size });
}
