// Shared memory byte by byte, for plain accesses.
//
// A byte lives where it was first touched. If that was by `Atomics`, it is part of a
// word, which has a slot of the state. All other bytes together have one slot, which
// numbers a version of them. So a copy of 4 KiB changes one integer.

import { Doubt } from "../errors.ts";
import { StateSet } from "./state_set.ts";
import type { Extent, Memory, Value } from "./memory.ts";
import { type State, wordSlot } from "./state.ts";

export const MAX_PLAIN_BYTES = 2 ** 18;

/** Plain accesses with no other step between them, which are taken as one. */
export interface Block {
  /** By address: what it found in the bytes that it read before writing them. */
  readonly found: ReadonlyMap<number, number>;
  /** By address: what it leaves in the bytes that it writes. */
  readonly left: ReadonlyMap<number, number>;
  readonly accesses: readonly PlainAccess[];
}

export interface PlainAccess extends Extent {
  readonly writes: boolean;
  /** The name of the typed array that its elements belong in. */
  readonly type?: string;
  /** In a block: what it read or wrote. */
  readonly bytes?: readonly number[];
}

const scratch = new DataView(new ArrayBuffer(8));

export class Bytes {
  readonly #memory: Memory;
  readonly #threads: number;
  readonly #initial: (address: number) => number;
  /** By address, the word that holds the byte. */
  readonly #words = new Map<number, number>();
  /** The addresses of the other bytes that have been touched. */
  readonly #touched = new Set<number>();
  /** The addresses that plain accesses touch, whoever holds their bytes. */
  readonly #plain = new Set<number>();
  /** By address, the place in a version of each of those that has been written. */
  readonly #places = new Map<number, number>();
  /** Each holds its bytes XOR their initial values. */
  readonly #versions: Uint8Array[] = [new Uint8Array(0)];
  readonly #numbers = new StateSet();
  /** By block, then by version: the version that it leaves. */
  readonly #effects = new WeakMap<Block, Map<number, number>>();
  #slot = -1;

  /** `threads` is how many a state has slots for. */
  constructor(
    memory: Memory,
    threads: number,
    initial: (address: number) => number,
  ) {
    this.#memory = memory;
    this.#threads = threads;
    this.#initial = initial;
    this.#numbers.add(new Int32Array(0), 0);
  }

  /** Whether any thread has been seen to make a plain access. */
  get inUse(): boolean {
    return this.#slot >= 0;
  }

  /** Adds the word that some bytes form, which no other word may overlap. */
  addWord(name: string, bytes: Extent, wrap: (value: Value) => Value): number {
    const addresses = addressesOf(bytes);
    const plain = addresses.some((address) => this.#touched.has(address));
    const initial = this.#memory.idOf(wrap(join(addresses.map(this.#initial))));
    const word = this.#memory.add({ name, initial, wrap, bytes, plain });
    for (const address of addresses) {
      if (plain) this.#touched.add(address);
      else this.#words.set(address, word);
    }
    return word;
  }

  peek(state: State, address: number): number {
    const word = this.#words.get(address);
    if (word === undefined) {
      const version = this.#versions[this.inUse ? state[this.#slot] : 0];
      const change = version[this.#places.get(address) ?? Infinity] ?? 0;
      return this.#initial(address) ^ change;
    }
    const { bytes, initial } = this.#memory.words[word];
    const id = state[wordSlot(this.#threads, word)] ^ initial;
    return split(this.#memory.values[id], bytes!)[address - bytes!.address];
  }

  initially(bytes: Extent): number[] {
    return addressesOf(bytes).map(this.#initial);
  }

  /** Notes a new block, before any state meets it. */
  admit({ found, left }: Block): void {
    if (!this.inUse) {
      this.#slot = wordSlot(this.#threads, this.#memory.hidden("bytes"));
    }
    for (const address of [...found.keys(), ...left.keys()]) {
      if (!this.#words.has(address)) this.#touched.add(address);
      this.#plain.add(address);
    }
  }

  /** Whether any plain access has been seen to touch a word. */
  isPlain(word: number): boolean {
    const { bytes } = this.#memory.words[word];
    return bytes !== undefined &&
      addressesOf(bytes).some((each) => this.#plain.has(each));
  }

  /** Whether a block is what its thread would do in this state. */
  fits(state: State, { found }: Block): boolean {
    for (const [address, byte] of found) {
      if (this.peek(state, address) !== byte) return false;
    }
    return true;
  }

  /** Makes a block's writes. Returns whether they changed anything. */
  apply(state: State, block: Block): boolean {
    if (block.left.size === 0) return false;
    const before = state[this.#slot];
    let effects = this.#effects.get(block);
    if (!effects) this.#effects.set(block, effects = new Map());
    let after = effects.get(before);
    if (after === undefined) {
      effects.set(before, after = this.#revise(before, block.left));
    }
    state[this.#slot] = after;

    let changed = after !== before;
    for (const [address, byte] of block.left) {
      const word = this.#words.get(address);
      if (word === undefined || this.peek(state, address) === byte) continue;
      const { bytes, initial, wrap } = this.#memory.words[word];
      const all = addressesOf(bytes!)
        .map((each) => block.left.get(each) ?? this.peek(state, each));
      const id = this.#memory.idOf(wrap(join(all)));
      state[wordSlot(this.#threads, word)] = id ^ initial;
      changed = true;
    }
    return changed;
  }

  /** The id of the value in a word that is `plain`. */
  load(state: State, word: number): number {
    const { bytes, wrap } = this.#memory.words[word];
    const all = addressesOf(bytes!).map((each) => this.peek(state, each));
    return this.#memory.idOf(wrap(join(all)));
  }

  store(state: State, word: number, id: number): void {
    const bytes = this.#memory.words[word].bytes!;
    const writes = split(this.#memory.values[id], bytes)
      .map((byte, i) => [bytes.address + i, byte] as const);
    state[this.#slot] = this.#revise(state[this.#slot], new Map(writes));
  }

  /** The addresses whose bytes can differ from what they were at the start. */
  *changeable(): Iterable<number> {
    yield* this.#words.keys();
    yield* this.#places.keys();
  }

  #revise(number: number, writes: ReadonlyMap<number, number>): number {
    const places = this.#places;
    for (const address of writes.keys()) {
      if (!this.#words.has(address) && !places.has(address)) {
        places.set(address, places.size);
      }
    }
    if (places.size > MAX_PLAIN_BYTES) throw tooManyBytes();
    const version = new Uint8Array(places.size);
    version.set(this.#versions[number]);
    for (const [address, byte] of writes) {
      const place = places.get(address);
      if (place !== undefined) version[place] = byte ^ this.#initial(address);
    }
    const revised = this.#numbers.add(Int32Array.from(version), version.length);
    this.#versions[revised] ??= version;
    return revised;
  }
}

/** The part of a block that is done once it has made so many writes. */
export function firstWrites({ accesses }: Block, count: number): Block {
  const made = accesses.filter(({ writes }) => writes).slice(0, count);
  const left = made.flatMap(({ address, bytes }) =>
    bytes!.map((byte, i) => [address + i, byte] as const)
  );
  return { found: new Map(), left: new Map(left), accesses: made };
}

export function tooManyBytes(): Doubt {
  return new Doubt(
    `The threads access more than ${
      MAX_PLAIN_BYTES / 1024
    } KiB of shared memory plainly, a fixed limit; use smaller buffers`,
  );
}

export function addressesOf({ address, length }: Extent): number[] {
  return Array.from({ length }, (_, i) => address + i);
}

/** Little-endian, like every platform that has `SharedArrayBuffer`. */
function join(bytes: readonly number[]): Value {
  for (let i = 0; i < 8; i++) scratch.setUint8(i, bytes[i] ?? 0);
  return bytes.length === 8
    ? scratch.getBigInt64(0, true)
    : scratch.getInt32(0, true);
}

function split(value: Value, { length }: Extent): number[] {
  if (typeof value === "bigint") scratch.setBigInt64(0, value, true);
  else scratch.setInt32(0, value, true);
  return Array.from({ length }, (_, i) => scratch.getUint8(i));
}

/** What one thread is about to do: a block of plain accesses, or one atomic access. */
export type Touch = Block | PlainAccess;

export interface Race {
  /** The thread whose step this is, and the other one. */
  readonly threads: readonly [number, number];
  readonly touches: readonly [Block, Touch];
  readonly address: number;
}
