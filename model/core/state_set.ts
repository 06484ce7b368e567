// Lists of non-negative integers, numbered in order of arrival: global states, and
// fingerprints. Each is kept whole, as variable-length integers, and compared byte by
// byte. A hash only finds the spot.

import process from "node:process";
import { Doubt } from "../errors.ts";
import { isPermitted } from "./permission.ts";
import { localSlot, statusSlot, wordSlot } from "./state.ts";

const MAX_BYTES = 2 ** 32 - 1;

/** A list of unsigned integers that grows as needed. */
export class Numbers {
  items: Uint32Array = new Uint32Array(64);
  length = 0;

  push(value: number): void {
    if (this.length === this.items.length) {
      this.items = resized(Uint32Array, this.items, 2 * this.length);
    }
    this.items[this.length++] = value;
  }
}

export class StateSet {
  #bytes: Uint8Array = new Uint8Array(4096);
  /** State `i` is the bytes from `starts[i]` up to `starts[i + 1]`. */
  readonly #starts = new Numbers();
  /** Open addressing. An entry is a state's number plus 1, or 0, and then its hash. */
  #table: Uint32Array = new Uint32Array(256);

  constructor() {
    this.#starts.push(0);
  }

  get size(): number {
    return this.#starts.length - 1;
  }

  /** Returns the state's number, which is the old `size` if the state is new. It begins at `from`. */
  add(state: Int32Array, width: number, from = 0): number {
    // Words are discovered on the way, so trailing zeros must not count.
    while (width > from && state[width - 1] === 0) width--;
    const start = this.#starts.items[this.size];
    this.#reserve(start + 5 * width);
    const bytes = this.#bytes;
    let end = start;
    let hash = 0;
    for (let i = from; i < width; i++) {
      let value = state[i];
      // No multiplication waits for the one before it.
      hash =
        (hash << 7 | hash >>> 25) + Math.imul(value + i, 0x9e37_79b1 + 2 * i) |
        0;
      for (; value > 127; value >>>= 7) bytes[end++] = value | 128;
      bytes[end++] = value;
    }
    hash = Math.imul(hash ^ hash >>> 16, 0x85eb_ca6b);
    hash = (hash ^ hash >>> 15) >>> 0;

    const table = this.#table;
    const mask = table.length - 2;
    let spot = hash & mask;
    for (; table[spot] !== 0; spot = spot + 2 & mask) {
      if (table[spot + 1] !== hash) continue;
      if (this.#equals(table[spot] - 1, start, end)) return table[spot] - 1;
    }
    this.#starts.push(end);
    table[spot] = this.size;
    table[spot + 1] = hash;
    if (8 * this.size > 3 * table.length) this.#rehash();
    return this.size - 1;
  }

  load(number: number, state: Int32Array, width: number, from = 0): void {
    const bytes = this.#bytes;
    const end = this.#starts.items[number + 1];
    let i = from;
    for (let at = this.#starts.items[number]; at < end; i++) {
      let value = 0;
      for (let shift = 0, byte = 128; byte > 127; shift += 7) {
        byte = bytes[at++];
        value |= (byte & 127) << shift;
      }
      state[i] = value;
    }
    for (; i < width; i++) state[i] = 0;
  }

  #equals(number: number, start: number, end: number): boolean {
    const bytes = this.#bytes;
    let at = this.#starts.items[number];
    if (this.#starts.items[number + 1] - at !== end - start) return false;
    for (let i = start; i < end; i++) {
      if (bytes[i] !== bytes[at++]) return false;
    }
    return true;
  }

  #reserve(length: number): void {
    if (length <= this.#bytes.length) return;
    if (length > MAX_BYTES) {
      throw new Doubt(
        "The states fill 4 GiB of memory, a fixed limit; use fewer threads or rounds",
      );
    }
    const room = Math.min(2 * length, MAX_BYTES);
    this.#bytes = resized(Uint8Array, this.#bytes, room);
  }

  #rehash(): void {
    const old = this.#table;
    const table = resized(Uint32Array, [], 2 * old.length);
    const mask = table.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      let spot = old[from + 1] & mask;
      while (table[spot] !== 0) spot = spot + 2 & mask;
      table[spot] = old[from];
      table[spot + 1] = old[from + 1];
    }
    this.#table = table;
  }
}

/**
 * Global states in a third of the room, if they differ mostly in where the threads are. Each is
 * kept as its local states, and the numbers of its statuses and of its words, which many share.
 */
export class SplitStateSet {
  readonly #states = new StateSet();
  readonly #statuses = new StateSet();
  readonly #words = new StateSet();
  readonly #threads: number;
  readonly #parts: Int32Array;

  constructor(threads: number) {
    this.#threads = threads;
    this.#parts = new Int32Array(threads + 2);
  }

  get size(): number {
    return this.#states.size;
  }

  add(state: Int32Array, width: number): number {
    const threads = this.#threads;
    const parts = this.#parts;
    for (let t = 0; t < threads; t++) parts[t] = state[statusSlot(t)];
    parts[threads] = this.#statuses.add(parts, threads);
    parts[threads + 1] = this.#words.add(state, width, wordSlot(threads, 0));
    for (let t = 0; t < threads; t++) parts[t] = state[localSlot(t)];
    return this.#states.add(parts, threads + 2);
  }

  load(number: number, state: Int32Array, width: number): void {
    const threads = this.#threads;
    const parts = this.#parts;
    this.#states.load(number, parts, threads + 2);
    for (let t = 0; t < threads; t++) state[localSlot(t)] = parts[t];
    this.#words.load(parts[threads + 1], state, width, wordSlot(threads, 0));
    this.#statuses.load(parts[threads], parts, threads);
    for (let t = 0; t < threads; t++) state[statusSlot(t)] = parts[t];
  }
}

function resized<T extends Uint8Array | Uint32Array>(
  Type: { new (length: number): T; BYTES_PER_ELEMENT: number },
  old: ArrayLike<number>,
  length: number,
): T {
  const array = hasRoom(length * Type.BYTES_PER_ELEMENT) &&
    allocate(Type, length);
  if (!array) {
    throw new Doubt(
      "The search ran out of memory; give it more, or use fewer threads or rounds",
    );
  }
  array.set(old);
  return array;
}

function allocate<T>(
  Type: new (length: number) => T,
  length: number,
): T | undefined {
  try {
    return new Type(length);
  } catch {
    return undefined;
  }
}

/** Linux grants memory that it does not have, and then kills the process. */
function hasRoom(bytes: number): boolean {
  if (bytes < 2 ** 24 || process.platform !== "linux") return true;
  if (!isPermitted({ name: "sys", kind: "systemMemoryInfo" })) return true;
  return 2 * bytes < (process.availableMemory?.() ?? Infinity);
}
