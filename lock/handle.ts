// One thread's side of a lock: what it holds, which node it likes, how long it
// spins. A module is loaded once per thread, so module state is thread-local.

import { FIRST_POOLED, lastNode, readId, TAIL } from "./layout.ts";
import { admit, depart, join } from "./protocol.ts";
import type { Region } from "./region.ts";
import { sleep, spin } from "./waiting.ts";

const CORES: number = globalThis.navigator?.hardwareConcurrency ?? 2;
const MIN_SPINS = 64;
const MAX_SPINS = 4096;

/** The ids of the locks that this thread holds. `push` and `pop` cost 10 ns. */
const held = { ids: [0.5], count: 0 };
/** The node this thread used last, whose cache line it probably still has. */
let favourite = FIRST_POOLED;
let spins = MAX_SPINS;

export class Handle {
  readonly words: Int32Array<SharedArrayBuffer>;
  readonly id: number;
  readonly #capacity: number;
  #mayBlock = false;

  constructor(region: Region) {
    this.words = region.words;
    this.id = readId(region.words);
    this.#capacity = region.capacity;
  }

  /** Whether this thread holds the lock, through any handle. */
  get held(): boolean {
    return held.count > 0 && held.ids.lastIndexOf(this.id, held.count - 1) >= 0;
  }

  noteAcquired(): void {
    held.ids[held.count++] = this.id;
  }

  noteReleased(): void {
    const { ids } = held;
    const top = --held.count;
    if (ids[top] !== this.id) ids[ids.lastIndexOf(this.id, top)] = ids[top];
  }

  /** Throws where `Atomics.wait` would, while that still harms nobody. */
  requireBlocking(): void {
    if (this.#mayBlock) return;
    try {
      Atomics.wait(this.words, TAIL, -1, 0);
    } catch (cause) {
      throw new TypeError(
        "Cannot acquire the lock: this thread may not block, as on a browser's main thread; use acquireAsync()",
        { cause },
      );
    }
    this.#mayBlock = true;
  }

  /** Counts this thread as a waiter, and returns how many are ahead of it. */
  admit(): number {
    const ahead = admit(this.words, this.#capacity);
    if (ahead >= 0) return ahead;
    throw new RangeError(
      `Cannot acquire the lock: more threads are waiting than its capacity of ${this.#capacity}`,
    );
  }

  /** Queues this thread, once admitted, and returns its node. */
  join(): number {
    if (favourite > lastNode(this.words)) favourite = FIRST_POOLED;
    return favourite = join(this.words, favourite);
  }

  /** Queues and blocks. Returns the granted node, or nothing after `timeout`. */
  wait(timeout: number): number | undefined {
    const deadline = timeout === Infinity
      ? Infinity
      : performance.now() + timeout;
    const ahead = this.admit();
    const node = this.join();
    // With a waiter ahead for every core, spinning takes a core from one of them.
    const granted = (ahead < CORES && this.#spin(node)) ||
      sleep(this.words, node, deadline);
    depart(this.words);
    return granted ? node : undefined;
  }

  /** Spins for longer while that pays, and for less while it does not. */
  #spin(node: number): boolean {
    const granted = spin(this.words, node, spins);
    spins = granted ? MAX_SPINS : Math.max(MIN_SPINS, spins - (spins >> 3));
    return granted;
  }
}
