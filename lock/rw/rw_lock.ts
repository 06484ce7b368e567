import { initialise, wordsFor } from "../init.ts";
import { printAs } from "../inspect.ts";
import { countWaiting } from "../mutex/admission.ts";
import { enrol } from "../mutex/known_threads.ts";
import { holderNameIn, LOCK } from "../mutex/protocol.ts";
import { recover } from "../mutex/recovery.ts";
import { byteLengthOf, open, type Posted } from "../region.ts";
import { isName } from "../thread.ts";
import { announce, type Parent } from "../watch/announce.ts";
import type { Watchable } from "../watch/hosts.ts";
import { type Watch, watch } from "../watch/watch.ts";
import type { LockMode } from "./mode.ts";
import { ReadMode } from "./read.ts";
import { rwShape, WRITING } from "./shape.ts";
import { countReaders, evictReader, isReading } from "./slots.ts";
import { WriteMode } from "./write.ts";

const SHAPE = /* @__PURE__ */ rwShape();

/** Options for making a {@linkcode RwLock}. */
export interface RwLockOptions {
  /**
   * How many threads may read at once, and how many may wait, from 1 to 65,536.
   *
   * @default {64}
   */
  capacity?: number;
  /**
   * For how many milliseconds the first in the queue lets running threads pass it, as
   * for `McsLock`. With 0 the order is strict.
   *
   * @default {0}
   */
  patience?: number;
}

/**
 * A lock that many readers may hold together, or one writer alone. Threads enter
 * in order of arrival, so neither side starves.
 *
 * @example
 * ```ts
 * import { RwLock } from "@mcs/lock";
 * import { assertEquals } from "@std/assert";
 *
 * const lock = new RwLock();
 * const price = new Int32Array(new SharedArrayBuffer(4));
 * {
 *   using _guard = lock.write.acquire();
 *   price[0] = 10;
 * }
 * assertEquals(lock.read.withLock(() => price[0]), 10);
 * ```
 */
export class RwLock {
  readonly #words: Int32Array<SharedArrayBuffer>;
  readonly #read: LockMode;
  readonly #write: LockMode;
  /** The memory that the lock is in. Post it, or the lock itself, to the other threads. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that memory the lock begins. */
  readonly byteOffset: number;

  /** Makes a free lock in a buffer of its own. */
  constructor(options: RwLockOptions = {}) {
    const words = this.#words = wordsFor(SHAPE, options);
    enrol(words, options);
    this.#read = new ReadMode(words);
    this.#write = new WriteMode(words);
    this.buffer = words.buffer;
    this.byteOffset = words.byteOffset;
  }

  /** Opens a lock that some thread has made, as {@linkcode McsLock.from} does. */
  static from(source: ArrayBufferLike | Posted, byteOffset?: number): RwLock {
    return new RwLock(open(SHAPE, source, byteOffset, arguments[2]));
  }

  /** Makes a free lock inside your buffer, as {@linkcode McsLock.init} does. */
  static init(
    buffer: ArrayBufferLike,
    byteOffset: number = 0,
    options: RwLockOptions = {},
  ): RwLock {
    return new RwLock(initialise(SHAPE, buffer, byteOffset, options));
  }

  /** The bytes that a lock of this capacity takes, a multiple of 128. */
  static byteLength(capacity?: number): number {
    return byteLengthOf(SHAPE, capacity);
  }

  /** The same as {@linkcode McsLock.announce}. */
  static announce(parent: Parent): Promise<void> {
    return announce(parent);
  }

  static #printing: void = /* @__PURE__ */ printAs(
    this,
    "RwLock",
    ({ holder, readers, waiting }) => ({ holder, readers, waiting }),
  );

  /** The name of the thread that holds the lock for writing. Other threads may change this and the next two at once. */
  get holder(): number | undefined {
    const words = this.#words;
    const isWriting = Atomics.load(words, WRITING) !== 0 && !isReading(words);
    return isWriting ? holderNameIn(Atomics.load(words, LOCK)) : undefined;
  }

  /** How many threads hold the lock for reading. */
  get readers(): number {
    return countReaders(this.#words);
  }

  /** How many threads wait, including a writer that only waits for the readers to leave. */
  get waiting(): number {
    const words = this.#words;
    const writer = isReading(words)
      ? holderNameIn(Atomics.load(words, LOCK))
      : undefined;
    return countWaiting(words, writer) + Number(writer !== undefined);
  }

  /** The shared mode. One thread's async reads may overlap. */
  get read(): LockMode {
    return this.#read;
  }

  /** The exclusive mode. */
  get write(): LockMode {
    return this.#write;
  }

  /**
   * Takes a thread that has stopped for good out of the lock, as
   * {@linkcode McsLock.recover} does. If it was writing, `ownerDied` is true for every
   * holder up to and including the next writer.
   */
  recover(thread: number): boolean {
    if (!isName(thread)) return false;
    const wasReading = evictReader(this.#words, thread);
    return recover(this.#words, thread) || wasReading;
  }

  /**
   * Calls {@linkcode RwLock.recover} once a worker has stopped, as
   * {@linkcode McsLock.watch} does. The worker calls {@linkcode McsLock.announce}.
   */
  watch(worker: Watchable): Watch {
    return watch(worker, this.#words, [this]);
  }
}
