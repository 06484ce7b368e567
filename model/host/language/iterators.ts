// Iterators over arrays, maps and sets whose place can be seen, unlike the engine's.

import { shapeOf, TYPED_ARRAY } from "../memory/element.ts";
import type { Callable } from "../simulation.ts";
import { targetOf } from "../memory/views.ts";

const ITERATOR: object = Object.getPrototypeOf(
  Object.getPrototypeOf([].values()),
);

export type Part = "keys" | "values" | "entries";

function partOf(part: Part, key: unknown, value: () => unknown): unknown {
  return part === "keys" ? key : part === "values" ? value() : [key, value()];
}

/** The prototype of all async generators. */
export const ASYNC_GENERATOR: object =
  Object.getPrototypeOf(async function* () {}).prototype;

function listIterator() {
  return class {
    index = 0;

    constructor(
      public list: ArrayLike<unknown> | undefined,
      readonly part: Part,
    ) {}

    next(): IteratorResult<unknown> {
      const { list, index } = this;
      if (!Object.hasOwn(this, "index")) {
        throw new TypeError("next() needs an iterator");
      }
      if (!list || index >= list.length) {
        // This throws if its buffer has been transferred, or has shrunk past it.
        if (shapeOf(list)) {
          Reflect.apply(TYPED_ARRAY.keys as Callable, list, []);
        }
        this.list = undefined;
        return { value: undefined, done: true };
      }
      const value = partOf(this.part, index, () => list[index]);
      this.index++;
      return { value, done: false };
    }
  };
}

type Keyed = Map<unknown, unknown> | Set<unknown>;

export interface KeyedIterator {
  readonly keyed: Keyed | undefined;
  /** The keys still in the collection that it has passed, which always come first. */
  readonly passed: Set<unknown>;
}

function keyedIterator({ prototype }: MapConstructor | SetConstructor) {
  return class implements KeyedIterator {
    readonly passed = new Set<unknown>();
    readonly #entries: Iterator<[unknown, unknown]>;

    constructor(public keyed: Keyed | undefined, readonly part: Part) {
      this.#entries = Reflect.apply(prototype.entries, keyed, []);
    }

    next(): IteratorResult<unknown> {
      const { done, value: entry } = this.#entries.next();
      if (done) {
        this.keyed = undefined;
        return { value: undefined, done };
      }
      this.passed.add(entry[0]);
      return {
        value: partOf(this.part, entry[0], () => entry[1]),
        done: false,
      };
    }
  };
}

/** Makes a class of iterators look like the engine's. */
function named<T extends { prototype: object }>(name: string, Kind: T): T {
  Object.setPrototypeOf(Kind.prototype, ITERATOR);
  Object.defineProperty(Kind.prototype, Symbol.toStringTag, {
    value: `${name} Iterator`,
    configurable: true,
  });
  return Kind;
}

export const ArrayIterator = named("Array", listIterator());
export const StringIterator = named("String", listIterator());
export const MapIterator = named("Map", keyedIterator(Map));
export const SetIterator = named("Set", keyedIterator(Set));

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

export const ITERATORS = [
  ArrayIterator,
  StringIterator,
  MapIterator,
  SetIterator,
  named("Key", KeyIterator),
];
