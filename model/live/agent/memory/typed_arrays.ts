// The language's own functions on typed arrays, `DataView` and shared buffers, as accesses.

import { after, apply, isView, type Realm, wrap } from "../natives.ts";
import { bytesIn, cellsOf } from "./buffers.ts";
import {
  clamp,
  countMethods,
  countNumbers,
  type Effect,
  range,
  READ,
  readsAll,
  span,
  WRITE,
} from "./effects.ts";
import { followPatterns, indexed, observed } from "./indexed.ts";

const { findIndex } = Int8Array.prototype;

const OF_TYPED_ARRAYS: Record<string, Effect> = {
  join: readsAll,
  toLocaleString: readsAll,
  toReversed: readsAll,
  toSorted: readsAll,
  reverse(cells) {
    const half = cells.length >> 1;
    span(cells, WRITE, 0, half);
    span(cells, WRITE, cells.length - half, half);
  },
  sort: (cells) => cells.length > 1 && range(cells, WRITE),
  slice: (cells, [from, to]) => range(cells, READ, from, to),
  fill: (cells, [, from, to]) => range(cells, WRITE, from, to),
  at(cells, [index], result) {
    if (result !== undefined) span(cells, READ, clamp(cells, index, 0), 1);
  },
  with(cells, [index]) {
    const replaced = clamp(cells, index, 0);
    span(cells, READ, 0, replaced);
    span(cells, READ, replaced + 1, cells.length);
  },
  indexOf: (cells, [, from], found) =>
    range(cells, READ, from, found < 0 ? undefined : found + 1),
  lastIndexOf(cells, args, found) {
    if (args[1] < -cells.length) return;
    const last = args.length > 1 ? clamp(cells, args[1], 0) : cells.length;
    const first = Math.max(found, 0);
    span(cells, READ, first, last + 1 - first);
  },
  copyWithin(cells, [to, from, end]) {
    const [target, first] = [clamp(cells, to, 0), clamp(cells, from, 0)];
    const last = clamp(cells, end, cells.length);
    const length = Math.min(last - first, cells.length - target);
    span(cells, READ, first, length);
    span(cells, WRITE, target, length);
  },
};

const writesDecoded: Effect = (cells, _, result) =>
  span(cells, WRITE, 0, Object(result).written);

const OF_BYTES: Record<string, Effect> = {
  toBase64: readsAll,
  toHex: readsAll,
  setFromBase64: writesDecoded,
  setFromHex: writesDecoded,
};

/** The methods that call back, and which argument of the callback is the element's index. */
const WITH_CALLBACKS = {
  every: 1,
  filter: 1,
  find: 1,
  findIndex: 1,
  findLast: 1,
  findLastIndex: 1,
  forEach: 1,
  map: 1,
  some: 1,
  reduce: 2,
  reduceRight: 2,
};

/** A callback may take steps, so each element counts as it is visited. */
function countVisits(owner: object, name: string, at: number): void {
  wrap(owner, name, (real) =>
    function (...args) {
      const [cells, callback] = [cellsOf(this), args[0]];
      if (!cells || typeof callback !== "function") {
        return apply(real, this, args);
      }
      // With no initial value, the callback never hears of the first element.
      if (at === 2 && args.length < 2) {
        span(cells, READ, name === "reduce" ? 0 : cells.length - 1, 1);
      }
      args[0] = function (this: unknown, ...visit: number[]) {
        if (cells.has(visit[at])) cells.access(visit[at], READ);
        return apply(callback, this, visit);
      };
      return apply(real, this, args);
    });
}

function countIteration(owner: object, name: string): void {
  after(owner, name, (self, _, iterator) => {
    const cells = cellsOf(self);
    let index = 0;
    after(cells && iterator as object, "next", (_, __, result) => {
      const { done } = result as IteratorResult<unknown>;
      if (!done && cells!.has(index)) cells!.access(index++, READ);
    });
  });
}

export function followTypedArrays(typedArray: object, realm: Realm): void {
  countMethods(typedArray, OF_TYPED_ARRAYS);
  for (const [name, at] of Object.entries(WITH_CALLBACKS)) {
    countVisits(typedArray, name, at);
  }
  for (const name of ["values", "entries"]) countIteration(typedArray, name);
  Reflect.set(typedArray, Symbol.iterator, Reflect.get(typedArray, "values"));
  after(typedArray, "includes", (self, [sought, from], isFound) => {
    const cells = cellsOf(self);
    if (!cells) return;
    const first = clamp(cells, from as number, 0);
    const isSought = (each: unknown, i: number) =>
      i >= first && [each].includes(sought);
    const end = isFound ? apply(findIndex, self, [isSought]) + 1 : cells.length;
    span(cells, READ, first, end - first);
  });
  after(typedArray, "set", (self, [source, to]) => {
    range(cellsOf(source), READ);
    const cells = cellsOf(self);
    if (!cells) return;
    // A getter for the length would run a second time.
    const length = isView(source)
      ? (source as Int8Array).length
      : Object.getOwnPropertyDescriptor(source, "length")?.value;
    span(cells, WRITE, to as number, length);
  });
  followPatterns(typedArray);
  const { Uint8Array } = realm;
  if (Object.getPrototypeOf(Uint8Array.prototype) === typedArray) {
    countMethods(Uint8Array.prototype, OF_BYTES);
  }
}

export function followDataViews({ DataView }: Realm): void {
  countNumbers(DataView.prototype, true);
}

export function followSlices({ SharedArrayBuffer }: Realm): void {
  after(SharedArrayBuffer.prototype, "slice", (self, [from, to]) => {
    range(bytesIn(self), READ, from as number, to as number);
  });
}

/** These take a typed array for an object with numbered properties. */
export function followReflection({ Object, Reflect }: Realm): void {
  wrap(Object, "assign", (real) =>
    function (...args) {
      if (!args.some(isView)) return apply(real, this, args);
      const result = apply(real, this, args.map(observed));
      return isView(args[0]) ? args[0] : result;
    });
  for (const name of ["values", "entries", "getOwnPropertyDescriptors"]) {
    after(Object, name, (_, [view]) => indexed.all(view));
  }
  after(Reflect, "get", (_, [view, key]) => indexed.read(0, view, key));
  after(Reflect, "set", (_, args) => {
    if (args.length < 4) indexed.write(0, args[0], args[1]);
  });
  after(Reflect, "apply", (_, [, , list]) => indexed.all(list));
}
