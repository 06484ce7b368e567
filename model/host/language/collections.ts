// The methods of arrays, maps and sets that call back. The engine's own keep their
// place in a frame that cannot be seen, so a loop around or inside one would never end.
// These serve plain arrays and typed arrays only, and so need not know of species.

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { shapeOf, TYPED_ARRAY } from "../memory/element.ts";
import type { Offer, Redirection } from "../offer.ts";
import { targetOf } from "../memory/views.ts";
import type { Fn } from "../kernel.ts";

const SEARCHES = "forEach some every find findIndex reduce";

export const COLLECTIONS = {
  part: collections,
  functions: [
    [Array.prototype, `${SEARCHES} map flatMap filter`, { when: isPlainArray }],
    [TYPED_ARRAY, SEARCHES, { when: isFixedView }],
    [Array, "from", {
      when: (self, [, callback]) => self === Array && callback !== undefined,
    }],
    ...[Map, Set].map(({ prototype }): Redirection => [prototype, "forEach", {
      member: "forEachEntry",
      when: (self) => Object.getPrototypeOf(Object(self)) === prototype,
    }]),
  ],
} satisfies Offer;

function isPlainArray(value: unknown): boolean {
  return Array.isArray(value) && !types.isProxy(value) &&
    value.length < 2 ** 24 &&
    Object.getPrototypeOf(value) === Array.prototype &&
    !Object.hasOwn(value, "constructor");
}

function isFixedView(value: unknown): boolean {
  const shape = shapeOf(targetOf(value));
  const buffer = shape?.buffer as ArrayBuffer;
  return shape !== undefined && !buffer.resizable && !buffer.detached &&
    !Object.hasOwn(value as object, "length") &&
    [shape.element.Type.prototype, Buffer.prototype].includes(
      Object.getPrototypeOf(value),
    );
}

function collections() {
  type List = ArrayLike<unknown>;

  function check(callback: unknown): void {
    if (typeof callback === "function") return;
    throw new TypeError(`${String(callback)} is not a function`);
  }

  /** The first index at which `test` is truthy, or else -1. */
  function search(
    list: List,
    test: Fn,
    self: unknown,
    skipsHoles: boolean,
    wanted = true,
  ): number {
    check(test);
    for (const index of Array(list.length).keys()) {
      if (skipsHoles && !(index in list)) continue;
      if (Boolean(test.call(self, list[index], index, list)) === wanted) {
        return index;
      }
    }
    return -1;
  }

  function each(list: List, callback: Fn, self: unknown, use: Fn): void {
    check(callback);
    search(
      list,
      (value: unknown, index: number) => {
        use(callback.call(self, value, index, list), value, index);
      },
      undefined,
      true,
    );
  }

  return {
    forEach(this: List, callback: Fn, self: unknown): void {
      each(this, callback, self, () => {});
    },
    some(this: List, test: Fn, self: unknown): boolean {
      return search(this, test, self, true) >= 0;
    },
    every(this: List, test: Fn, self: unknown): boolean {
      return search(this, test, self, true, false) < 0;
    },
    findIndex(this: List, test: Fn, self: unknown): number {
      return search(this, test, self, false);
    },
    find(this: List, test: Fn, self: unknown): unknown {
      check(test);
      let last: unknown;
      const noting = (
        ...args: unknown[]
      ) => (last = args[0], test.apply(self, args));
      return search(this, noting, undefined, false) < 0 ? undefined : last;
    },
    map(this: List, callback: Fn, self: unknown): unknown[] {
      const results = Array(this.length);
      each(
        this,
        callback,
        self,
        (result: unknown, _: unknown, index: number) => results[index] = result,
      );
      return results;
    },
    flatMap(this: List, callback: Fn, self: unknown): unknown[] {
      const results: unknown[] = [];
      each(
        this,
        callback,
        self,
        (result: unknown) => results.push(...[result].flat()),
      );
      return results;
    },
    filter(this: List, test: Fn, self: unknown): unknown[] {
      const kept: unknown[] = [];
      each(
        this,
        test,
        self,
        (keep: unknown, value: unknown) => keep && kept.push(value),
      );
      return kept;
    },
    reduce(this: List, callback: Fn, ...sum: unknown[]): unknown {
      check(callback);
      search(
        this,
        (value: unknown, index: number) => {
          sum = [sum.length > 0 ? callback(sum[0], value, index, this) : value];
        },
        undefined,
        true,
      );
      if (sum.length > 0) return sum[0];
      throw new TypeError("Reduce of empty array with no initial value");
    },
    from(source: Iterable<unknown>, callback: Fn, self: unknown): unknown[] {
      check(callback);
      const results: unknown[] = [];
      for (
        const value of Object(source)[Symbol.iterator]
          ? source
          : Array.prototype.values.call(source)
      ) {
        results.push(callback.call(self, value, results.length));
      }
      return results;
    },
    forEachEntry(
      this: Map<unknown, unknown>,
      callback: Fn,
      self: unknown,
    ): void {
      check(callback);
      for (const [key, value] of this.entries()) {
        callback.call(self, value, key, this);
      }
    },
  };
}
