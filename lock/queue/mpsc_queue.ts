import { initialise, wordsFor } from "../init.ts";
import { printAs } from "../inspect.ts";
import { checkType } from "../options.ts";
import { byteLengthOf, CAPACITY, open, type Posted } from "../region.ts";
import { pop, push, QUEUE_SHAPE } from "./protocol.ts";

/** Options for making an {@linkcode MpscQueue}. */
export interface MpscQueueOptions {
  /**
   * How many slots there are, from 1 to 16,777,216. They are numbered from 0.
   *
   * @default {64}
   */
  capacity?: number;
}

/**
 * A queue of slot indices in shared memory, for many producers and one consumer.
 * It is intrusive: your data lives in your own array, at the slot's index, and
 * what a producer wrote before `push` is visible to the consumer after `pop`.
 *
 * @example
 * ```ts
 * import { MpscQueue } from "@mcs/lock";
 * import { assertEquals } from "@std/assert";
 *
 * const queue = new MpscQueue({ capacity: 8 });
 * const letters = new Float64Array(new SharedArrayBuffer(8 * 8));
 *
 * letters[5] = 3.14; // A producer fills a slot that it owns...
 * queue.push(5);
 * assertEquals(letters[queue.pop()!], 3.14); // ...and the consumer reads it.
 * ```
 */
export class MpscQueue {
  readonly #words: Int32Array<SharedArrayBuffer>;
  /** The memory that the queue is in. Post it, or the queue itself, to the other threads. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that memory the queue begins. */
  readonly byteOffset: number;

  /** Makes an empty queue in a buffer of its own. */
  constructor(options: MpscQueueOptions = {}) {
    this.#words = wordsFor(QUEUE_SHAPE, options);
    this.buffer = this.#words.buffer;
    this.byteOffset = this.#words.byteOffset;
  }

  static #printing: void = /* @__PURE__ */ printAs(
    this,
    "MpscQueue",
    (queue) => ({ capacity: Atomics.load(queue.#words, CAPACITY) }),
  );

  /** Opens a queue that some thread has made. It is cheap and claims nothing. */
  static from(
    source: ArrayBufferLike | Posted,
    byteOffset?: number,
  ): MpscQueue {
    return new MpscQueue(open(QUEUE_SHAPE, source, byteOffset, arguments[2]));
  }

  /** Makes an empty queue inside your buffer, as {@linkcode McsLock.init} does. */
  static init(
    buffer: ArrayBufferLike,
    byteOffset: number = 0,
    options: MpscQueueOptions = {},
  ): MpscQueue {
    return new MpscQueue(initialise(QUEUE_SHAPE, buffer, byteOffset, options));
  }

  /** The bytes that a queue of this capacity takes, a multiple of 128. */
  static byteLength(capacity?: number): number {
    return byteLengthOf(QUEUE_SHAPE, capacity);
  }

  /**
   * Appends a slot, from any thread. It is wait-free: three atomic steps.
   *
   * @throws If the slot is out of range or already queued.
   */
  push(slot: number): void {
    checkType("it", slot, "Cannot push the slot");
    const last = Atomics.load(this.#words, CAPACITY) - 1;
    if (!Number.isInteger(slot) || slot < 0 || slot > last) {
      throw new RangeError(
        `Cannot push slot ${slot}: it must be an integer in the range 0 to ${last}`,
      );
    }
    if (!push(this.#words, slot)) {
      throw new Error(`Cannot push slot ${slot}: it is already queued`);
    }
  }

  /**
   * Removes the oldest slot. It never waits: `undefined` means that the queue is
   * empty, or that a `push` which it depends on has not returned yet. So wake a
   * sleeping consumer after every `push`.
   */
  pop(): number | undefined {
    return pop(this.#words);
  }
}
