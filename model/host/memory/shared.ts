// The buffers that the threads share. Their real bytes matter only while `setup` and
// `check` run: a thread's accesses are steps, on the machine's memory.

import { Buffer } from "node:buffer";
import { Doubt, InputError } from "../../errors.ts";
import { place, type SourceLine } from "../../core/lines.ts";
import { Bytes } from "../../core/bytes.ts";
import type { Memory } from "../../core/memory.ts";
import { nameInOurs } from "../../contract/word_names.ts";
import type { Element } from "./element.ts";

const RealMemory = globalThis.WebAssembly?.Memory;
const realClone = structuredClone;
const MAX_BYTES = 2 ** 26;
const { SharedArrayBuffer: RealBuffer, Uint8Array: RealBytes } = globalThis;

/** One shared buffer. Each copy of the code has an object of its own for it. */
export interface Space {
  /** Its index in `spaces`. */
  readonly number: number;
  readonly address: number;
  readonly length: number;
  /** What `setup` left in it. */
  initial: Uint8Array;
  /** What the trace calls it. The first has no name unless `setup` gives it one. */
  label: string;
}

/** Where a simulated word lives. */
export interface Slot {
  readonly word: number;
  readonly address: number;
  /** The type of the first view that touched it, which its values have. */
  readonly element: Element;
}

export class SharedMemory {
  readonly bytes: Bytes;
  readonly spaces: Space[] = [];
  /** A harness's `names`, and the space that they are for. */
  names: Readonly<Record<number, string>> = {};
  named: Space | undefined;
  /** Whether all the threads run one copy of the code, whose buffers then stay theirs. */
  isOneCopy = false;

  /** The spaces that threads have made, by thread and by how many each had made before. */
  readonly #adopted = new Map<string, Space[]>();
  readonly #unnamed = new Set<Space>();
  readonly #wasm = new WeakMap<ArrayBufferLike, WebAssembly.Memory>();
  readonly #older = new WeakMap<ArrayBufferLike, Space>();
  /** How many buffers of its own the current copy has posted. */
  posted = 0;
  #spaces = new Map<ArrayBufferLike, Space>();
  readonly #slots = new Map<number, Slot>();
  /** The current copy's buffers. */
  #buffers = new Map<Space, SharedArrayBuffer>();
  /** How many spaces the code has made itself, once it has been set up. */
  #made: number | undefined;

  constructor(readonly memory: Memory, threads: number) {
    this.bytes = new Bytes(memory, threads, (address) => {
      const space = this.spaceAt(address);
      return space.initial[address - space.address];
    });
  }

  spaceOf(buffer: ArrayBufferLike): Space | undefined {
    return this.#spaces.get(buffer) ?? this.#older.get(buffer);
  }

  spaceAt(address: number): Space {
    return this.spaces.findLast((space) => space.address <= address)!;
  }

  /** Forgets the buffers of the last copy of the code. */
  beginCopy(): void {
    this.#buffers = new Map();
    this.#spaces = new Map();
    this.posted = 0;
  }

  /** Returns a function that gives a new copy the buffers that this one has now. */
  mark(): () => void {
    const [buffers, spaces, { posted }] = [
      new Map(this.#buffers),
      new Map(this.#spaces),
      this,
    ];
    return () => {
      [this.#buffers, this.#spaces] = [new Map(buffers), new Map(spaces)];
      this.posted = posted;
    };
  }

  /** Shares a thread's own buffer, with what it holds now as its initial contents. */
  adopt(buffer: SharedArrayBuffer, thread: number): void {
    const key = `${thread} ${this.posted++}`;
    const known = this.#adopted.get(key) ?? [];
    const bytes = new RealBytes(buffer);
    const space = known.find(({ initial }) =>
      Buffer.compare(initial, bytes) === 0
    );
    if (space) return this.#bind(buffer, space);
    this.#adopted.set(key, [...known, this.add(buffer)]);
    this.#unnamed.add(this.spaces.at(-1)!);
  }

  /** A thread's buffer is named after its place in the first message that has it. */
  name(space: Space, path: string): void {
    // The message's own fields, such as `data`, say nothing about it.
    const name = path.replace(/^(?:workerData|data)\b\.?/, "").replace(
      /\.?buffer$/,
      "",
    );
    if (this.#unnamed.delete(space) && (name || space.number === 0)) {
      space.label = name;
    }
  }

  /** As in `lock`, `locks[1]` or `the lock at byte 128 of memory`. */
  nameOfRegion(address: number, noun: string): string {
    const { label, number, address: start } = this.spaceAt(address);
    if (address > start) {
      return `the ${noun} at byte ${address - start}${label && ` of ${label}`}`;
    }
    return label === `buffer${number + 1}`
      ? `${noun}${number + 1}`
      : label || noun;
  }

  noteWasmMemory(memory: WebAssembly.Memory): void {
    this.#wasm.set(memory.buffer, memory);
  }

  /** The memory whose buffer this is. A buffer that has just been made for it is replaced. */
  wasmMemoryOf(buffer: SharedArrayBuffer): WebAssembly.Memory {
    if (this.#wasm.has(buffer)) return this.#wasm.get(buffer)!;
    const pages = buffer.byteLength / 2 ** 16;
    const memory = new RealMemory({
      initial: pages,
      maximum: pages,
      shared: true,
    });
    this.noteWasmMemory(memory);
    this.#spaces.set(memory.buffer, this.spaceOf(buffer)!);
    return memory;
  }

  /** Shares a buffer that the harness has just made. Copies make theirs in one order. */
  made(buffer: SharedArrayBuffer): void {
    if (this.#made === undefined) return void this.add(buffer);
    const space = this.spaces[this.#buffers.size];
    if (this.#buffers.size < this.#made && space.length === buffer.byteLength) {
      return this.#bind(buffer, space);
    }
    throw new Doubt(
      "The harness makes different shared buffers each time that it is set up",
    );
  }

  add(buffer: SharedArrayBuffer): Space {
    const last = this.spaces.at(-1);
    // A spare byte gives an empty buffer an address of its own.
    const address = last ? last.address + last.length + 1 : 0;
    if (address + buffer.byteLength > MAX_BYTES + this.spaces.length) {
      throw new InputError(
        `The shared buffers take more than ${
          MAX_BYTES / 2 ** 20
        } MiB, a fixed limit`,
      );
    }
    const space = {
      number: this.spaces.length,
      address,
      length: buffer.byteLength,
      initial: new RealBytes(new RealBytes(buffer)),
      label: `buffer${this.spaces.length + 1}`,
    };
    this.spaces.push(space);
    this.#bind(buffer, space);
    return space;
  }

  /** Takes what the buffers hold now as what the threads start with. */
  seal(): void {
    this.#made = this.spaces.length;
    for (const [space, buffer] of this.#buffers) {
      space.initial = new RealBytes(new RealBytes(buffer));
    }
  }

  /** The current copy's object for a space. */
  bufferOf(space: Space): SharedArrayBuffer {
    if (!this.#buffers.has(space)) {
      this.#bind(new RealBuffer(space.length), space);
    }
    return this.#buffers.get(space)!;
  }

  /** An object for a space that has come in a message, which is never one that the thread had. */
  aliasOf(space: Space): SharedArrayBuffer {
    if (!this.#buffers.has(space)) return this.bufferOf(space);
    const alias = realClone(this.bufferOf(space));
    this.#spaces.set(alias, space);
    return alias;
  }

  /** Fills the real bytes from a state of the machine, or else as they began. */
  show(peek?: (address: number) => number): void {
    const views = new Map(this.spaces.map((space) => {
      const view = new RealBytes(this.bufferOf(space));
      view.set(space.initial);
      return [space, view];
    }));
    if (!peek) return;
    for (const address of this.bytes.changeable()) {
      const space = this.spaceAt(address);
      views.get(space)![address - space.address] = peek(address);
    }
  }

  /** Throws if the real bytes have been written, which only a view made before the check can do. */
  inspect(near: SourceLine | undefined): void {
    for (const [{ initial }, buffer] of this.#buffers) {
      if (Buffer.compare(new RealBytes(buffer), initial) === 0) continue;
      throw new Doubt(
        `A thread makes a plain write${
          place(near, "near")
        } through a view from before the check, ` +
          "which the checker cannot see; give it the harness as a file",
      );
    }
  }

  /** The slot for an atomic access, unless it overlaps one of another size. */
  slotAt(address: number, element: Element): Slot | undefined {
    const slot = this.#slots.get(address);
    if (slot?.address === address && slot.element.size === element.size) {
      return slot;
    }
    const bytes = { address, length: element.size };
    const addresses = Array.from(bytes, (_, i) => address + i);
    if (addresses.some((each) => this.#slots.has(each))) return undefined;
    const given = this.nameOf(address, element);
    const taken = this.memory.words.some(({ name }) => name === given);
    const name = taken ? this.nameOf(address, element, false) : given;
    const word = this.bytes.addWord(name, bytes, element.wrap);
    const added = { word, address, element };
    for (const each of addresses) this.#slots.set(each, added);
    return added;
  }

  /** As in `held`, `int32[3]` or `gate.int32[0]`. */
  nameOf(address: number, element: Element, useNames = true): string {
    const space = this.spaceAt(address);
    const index = (address - space.address) / element.size;
    const given = useNames && space === this.named
      ? this.names[index]
      : undefined;
    if (given !== undefined) return String(given);
    const known = useNames && element.size === 4 &&
      nameInOurs(space.initial, index);
    if (known) {
      return space.label && known.startsWith(`${space.label}.`)
        ? known
        : [space.label, known].filter(Boolean).join(".");
    }
    const name = Number.isInteger(index)
      ? `${element.name}[${index}]`
      : `${element.name} at byte ${address - space.address}`;
    return space.label ? `${space.label}.${name}` : name;
  }

  #bind(buffer: SharedArrayBuffer, space: Space): void {
    this.#spaces.set(buffer, space);
    if (this.#made === undefined || this.isOneCopy) {
      this.#older.set(buffer, space);
    }
    this.#buffers.set(space, buffer);
  }
}
