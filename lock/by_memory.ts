// Something that this thread keeps for a lock or a condition, and finds again through any
// handle on the same memory, in any copy of this package.

import { isSameMemory } from "./pool.ts";
import { ID } from "./region.ts";
import { threadLocal } from "./thread.ts";

export interface Entry {
  readonly words: Int32Array;
  /** A node that other threads seldom write. */
  readonly node: number;
}

export function isFor(entry: Entry, words: Int32Array): boolean {
  return Atomics.load(entry.words, ID) === Atomics.load(words, ID) &&
    isSameMemory(entry.words, words, entry.node);
}

/** Copies of the package share entries by `key`, so it must change whenever `T` does. */
export function byMemory<T extends Entry>(key: string): ByMemory<T> {
  return threadLocal(key, () => new ByMemory());
}

export class ByMemory<T extends Entry> {
  readonly #byId = new Map<number, T[]>();

  get(words: Int32Array): T | undefined {
    if (this.#byId.size === 0) return undefined;
    return this.#byId.get(Atomics.load(words, ID))
      ?.find((entry) => isSameMemory(entry.words, words, entry.node));
  }

  add(entry: T): void {
    const id = Atomics.load(entry.words, ID);
    this.#byId.set(id, [...this.#byId.get(id) ?? [], entry]);
  }

  delete(entry: T): void {
    const id = Atomics.load(entry.words, ID);
    const others = this.#byId.get(id)?.filter((each) => each !== entry);
    if (others?.length) this.#byId.set(id, others);
    else this.#byId.delete(id);
  }
}
