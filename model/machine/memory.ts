// The shared words that a program uses, and the values that they take. States
// hold neither: only small integers that index these two tables.

export type Value = number | bigint;

export const MAX_WORDS = 512;

export interface Word {
  readonly name: string;
  /** The id of the value that it starts with. */
  readonly initial: number;
  /** Brings a value into the word's range, as a store would. */
  wrap(value: Value): Value;
  /** Words of one field differ only in `node`, as all the `next` words do. */
  readonly field: string;
  /** The id of the thread whose node this is part of; 0 for "no node". */
  readonly node?: number;
  /** A word that is 0 exactly when this one must not be touched. */
  readonly claim?: number;
}

export class Memory {
  readonly words: Word[] = [];
  readonly values: Value[] = [];
  readonly #ids = new Map<Value, number>();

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
    const { name, initial = 0, wrap = toInt32, field = "", node, claim } = word;
    return this.words.push({ name, initial, wrap, field, node, claim }) - 1;
  }
}

function toInt32(value: Value): Value {
  return (value as number) | 0;
}
