// A harness's buffer. Its words are simulated, so the real bytes should stay as
// `setup` left them and matter to nobody. This file tests both.

import { Buffer } from "node:buffer";
import { Doubt } from "../machine/errors.ts";
import { MAX_WORDS, type Memory, type Value } from "../machine/memory.ts";
import type { Backing } from "../machine/program.ts";
import { place, type SourceLine } from "../machine/site.ts";
import type { Element, IntegerArray } from "./element.ts";

/** How many of a word's values to try in turn, and how many mixtures after. */
const MAX_VALUES = 32;
const MIXTURES = 16;

/** Where a simulated word lives. */
export interface Slot {
  readonly word: number;
  readonly offset: number;
  /** The type of the first view that touched it, which its values have. */
  readonly element: Element;
}

export class SharedBuffer implements Backing {
  /** Set while the real bytes are to change at every step. */
  stir: (() => void) | undefined;

  readonly #memory: Memory;
  readonly #names: Readonly<Record<number, string>>;
  readonly #bytes: Uint8Array;
  readonly #initial: Uint8Array;
  readonly #expected: Uint8Array;
  readonly #slots: Slot[] = [];
  readonly #slotByByte = new Map<number, Slot>();

  constructor(
    readonly buffer: SharedArrayBuffer,
    memory: Memory,
    names: Readonly<Record<number, string>>,
  ) {
    this.#memory = memory;
    this.#names = names;
    this.#bytes = new Uint8Array(buffer);
    this.#initial = this.#bytes.slice();
    this.#expected = this.#bytes.slice();
  }

  /** The slot for an access, or the reason why there can be none. */
  slotAt(offset: number, element: Element): Slot | string {
    const slot = this.#slotByByte.get(offset);
    if (slot?.offset === offset && slot.element.size === element.size) {
      return slot;
    }
    const bytes = Array.from({ length: element.size }, (_, i) => offset + i);
    if (bytes.some((byte) => this.#slotByByte.has(byte))) {
      return `makes a mixed-size access to the word at byte ${offset}`;
    }
    if (offset >= this.#initial.length) return "uses a buffer that has grown";
    if (this.#slots.length === MAX_WORDS) {
      return `goes past the fixed limit of ${MAX_WORDS} shared words`;
    }
    const added = { word: this.#addWord(offset, element), offset, element };
    for (const byte of bytes) this.#slotByByte.set(byte, added);
    this.#slots.push(added);
    return added;
  }

  inspect(near?: SourceLine): void {
    if (Buffer.compare(this.#bytes, this.#expected) === 0) return;
    const byte = this.#bytes.findIndex((b, i) => b !== this.#expected[i]);
    throw new Doubt(
      `A thread makes a plain write to the shared buffer (byte ${byte})${
        place(near, "near")
      }, which the checker cannot model; use Atomics.store`,
    );
  }

  *scramble(seen: readonly (readonly Value[])[]): Generator<void> {
    let noise = 0;
    const pick = (choose: (values: readonly Value[]) => number) =>
      this.#show(seen.map((values) => values[choose(values) % values.length]));
    const mix = () =>
      pick(() => (noise = Math.imul(noise, 0x2c92_77b5) + 0x3c6e_f35f) >>> 16);
    const most = Math.max(0, ...seen.map((values) => values.length));
    const fills = [
      () => this.#fill(this.#initial.map((byte) => ~byte)),
      () => this.#fill(this.#initial.map((_, i) => i % 251 + 1)),
      () => this.#fill(this.#initial.map((_, i) => i % 4 === 0 ? 1 : 0)),
      () => this.#fill(this.#initial.map(() => 0)),
      () => this.#fill(this.#initial),
      ...Array.from(
        { length: Math.min(most, MAX_VALUES) },
        (_, nth) => () => pick(() => nth),
      ),
      ...Array.from({ length: MIXTURES }, () => mix),
      ...Array.from({ length: MIXTURES / 2 }, () => () => this.stir = mix),
    ];
    try {
      for (const fill of fills) {
        fill();
        yield;
        this.inspect();
      }
    } finally {
      this.stir = undefined;
      this.#fill(this.#initial);
    }
  }

  /** Calls `look` with the real bytes holding these values, by word. */
  showing<T>(values: readonly Value[], look: () => T): T {
    this.inspect();
    this.#show(values);
    try {
      return look();
    } finally {
      this.#fill(this.#initial);
    }
  }

  #addWord(offset: number, element: Element): number {
    const index = offset / element.size;
    const given = this.#names[index];
    const taken = this.#memory.words.some(({ name }) => name === given);
    return this.#memory.add({
      name: given === undefined || taken
        ? `${element.name}[${index}]`
        : String(given),
      initial: this.#memory.idOf(element.at(this.#initial.buffer, offset)[0]),
      wrap: element.wrap,
    });
  }

  #fill(bytes: Uint8Array): void {
    this.#bytes.set(bytes);
    this.#expected.set(bytes);
  }

  #show(values: readonly Value[]): void {
    for (const [word, value] of values.entries()) {
      const { element, offset } = this.#slots[word];
      for (const { buffer } of [this.#bytes, this.#expected]) {
        const view: IntegerArray = element.at(buffer, offset);
        view[0] = value;
      }
    }
  }
}
