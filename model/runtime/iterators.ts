// Iterators over arrays, maps and sets whose place can be seen, unlike the engine's.

import { targetOf } from "./views.ts";

const ITERATOR: object = Object.getPrototypeOf(
  Object.getPrototypeOf([].values()),
);

export type Part = "keys" | "values" | "entries";

function partOf(part: Part, key: unknown, value: () => unknown): unknown {
  return part === "keys" ? key : part === "values" ? value() : [key, value()];
}

export class ListIterator {
  index = 0;

  constructor(
    public list: ArrayLike<unknown> | undefined,
    readonly part: Part,
  ) {}

  next(): IteratorResult<unknown> {
    const { list, index } = this;
    if (!list || index >= list.length) {
      this.list = undefined;
      return { value: undefined, done: true };
    }
    const value = partOf(this.part, index, () => list[index]);
    this.index++;
    return { value, done: false };
  }
}

type Keyed = Map<unknown, unknown> | Set<unknown>;

export class KeyedIterator {
  /** The keys still in the collection that it has passed, which always come first. */
  readonly passed = new Set<unknown>();
  readonly #entries: Iterator<[unknown, unknown]>;

  constructor(public keyed: Keyed | undefined, readonly part: Part) {
    const { prototype } = keyed instanceof Map ? Map : Set;
    this.#entries = Reflect.apply(prototype.entries, keyed, []);
  }

  next(): IteratorResult<unknown> {
    const { done, value: entry } = this.#entries.next();
    if (done) {
      this.keyed = undefined;
      return { value: undefined, done };
    }
    this.passed.add(entry[0]);
    return { value: partOf(this.part, entry[0], () => entry[1]), done: false };
  }
}

/** The keys of a `for…in` loop: those at its start, less any that have gone since. */
export class KeyIterator {
  readonly keys: string[] = [];

  constructor(readonly object: object) {
    // Listing a view's keys through its proxy would read each element.
    for (const key in targetOf(object)) this.keys.push(key);
  }

  next(): IteratorResult<unknown> {
    while (this.keys.length > 0) {
      const value = this.keys.shift()!;
      if (value in this.object) return { value, done: false };
    }
    return { value: undefined, done: true };
  }
}

export const ITERATORS = [ListIterator, KeyedIterator, KeyIterator] as const;

for (const { prototype } of ITERATORS) {
  Object.setPrototypeOf(prototype, ITERATOR);
}
