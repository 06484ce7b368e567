// The shared words that a program uses, and the values that they take. States
// hold neither: only small integers that index these two tables.

import { Doubt } from "../errors.ts";
import { MAX_WORDS } from "./state.ts";

export type Value = number | bigint;

export interface Word {
  /** Empty for a word that only the checker uses. */
  readonly name: string;
  /** The id of the value that it starts with. */
  readonly initial: number;
  /** Brings a value into the word's range, as a store would. */
  wrap(value: Value): Value;
  /** Words of one field differ only in `node`, as all the `next` words do. */
  readonly field: string;
  /** The id of the thread whose node this is part of; 0 for "no node". */
  readonly node?: number;
  /** Where it lies, if it is part of a buffer. */
  readonly bytes?: Extent;
  /** Whether a plain access came to it first, so that `Bytes` holds its value. */
  readonly plain?: boolean;
}

/** The shared buffers are laid end to end, and a byte's address is its place in that. */
export interface Extent {
  readonly address: number;
  readonly length: number;
}

export class Memory {
  readonly words: Word[] = [];
  readonly values: Value[] = [];
  readonly #ids = new Map<Value, number>();
  readonly #hidden = new Map<string, number[]>();

  constructor(threads: number) {
    // A thread id is its own value id, so renaming threads needs no look-up.
    for (let id = 0; id <= threads; id++) this.idOf(id);
  }

  idOf(value: Value): number {
    let id = this.#ids.get(value);
    if (id === undefined) {
      this.#ids.set(value, id = this.values.push(value) - 1);
    }
    return id;
  }

  /** The words of a thread's node, by the thread's id. */
  nodeOf(id: number): number[] {
    return [...this.words.keys()].filter((word) =>
      this.words[word].node === id
    );
  }

  /** Adds a word, by default an int32 that starts at 0, and returns its index. */
  add(word: Partial<Word> & { name: string }): number {
    if (this.words.length === MAX_WORDS) {
      throw new Doubt(
        `The threads call Atomics on more than ${
          MAX_WORDS.toLocaleString("en")
        } words, a fixed limit`,
      );
    }
    const { name, initial = 0, wrap = toInt32, field = "" } = word;
    const { node, bytes, plain } = word;
    return this.words.push({ name, initial, wrap, field, node, bytes, plain }) -
      1;
  }

  /** A word for the machine's own use, which holds an integer and no value id. */
  hidden(purpose: string, index = 0): number {
    let words = this.#hidden.get(purpose);
    if (!words) this.#hidden.set(purpose, words = []);
    return words[index] ??= this.add({ name: "" });
  }
}

function toInt32(value: Value): Value {
  return (value as number) | 0;
}
