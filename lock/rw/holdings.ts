// The slots that this thread holds, found through any handle on the same memory. All of a
// thread's reads of one lock share one slot.

import { ByMemory, type Entry, isFor } from "../by_memory.ts";
import { threadLocal } from "../thread.ts";

export interface Holding extends Entry {
  /** The slot, which lies in the node of that number. */
  node: number;
  /** How many guards share the slot. */
  reads: number;
}

export class Holdings {
  /** A thread seldom reads two locks at once, so one holding is spared the map. */
  #first: Holding | undefined;
  readonly #others = new ByMemory<Holding>();

  get(words: Int32Array): Holding | undefined {
    const first = this.#first;
    return first && isFor(first, words) ? first : this.#others.get(words);
  }

  add(holding: Holding): void {
    if (this.#first) this.#others.add(holding);
    else this.#first = holding;
  }

  delete(holding: Holding): void {
    if (holding === this.#first) this.#first = undefined;
    else this.#others.delete(holding);
  }
}

export function holdingsOfThread(): Holdings {
  return threadLocal("reads 2", () => new Holdings());
}
