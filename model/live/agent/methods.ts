// The methods of typed arrays, `DataView` and `Buffer`, as accesses to shared memory.
// Where it is not certain that a method has touched an element, that is not counted.

import { Buffer } from "node:buffer";
import { cellsOf, TYPED_ARRAY } from "./buffers.ts";
import { apply, isView, type Method, wrap } from "./natives.ts";
import type { Cells } from "./shadow.ts";

/** Counts what a call has touched, once it has returned. Its arguments are primitives. */
type Effect = (cells: Cells, args: number[], result: number) => void;

const [READ, WRITE] = [false, true];

/** An index that may count from the end, as the methods read it. */
function clamp({ length }: Cells, given: number | undefined, usual: number) {
  const index = given === undefined ? usual : Math.trunc(+given) || 0;
  return index < 0 ? Math.max(length + index, 0) : Math.min(index, length);
}

function range(cells: Cells, isWrite: boolean, from?: number, to?: number) {
  cells.touch(clamp(cells, from, 0), clamp(cells, to, cells.length), isWrite);
}

function span(cells: Cells, isWrite: boolean, from = 0, length: number) {
  if (from >= 0) range(cells, isWrite, from, +from + length);
}

const readsAll: Effect = (cells) => range(cells, READ);
const writesAll: Effect = (cells) => range(cells, WRITE);

const OF_TYPED_ARRAYS: Record<string, Effect> = {
  join: readsAll,
  toLocaleString: readsAll,
  toReversed: readsAll,
  toSorted: readsAll,
  reverse: writesAll,
  sort: writesAll,
  slice: (cells, [from, to]) => range(cells, READ, from, to),
  fill: (cells, [, from, to]) => range(cells, WRITE, from, to),
  at(cells, [index], result) {
    if (result !== undefined) span(cells, READ, clamp(cells, index, 0), 1);
  },
  with(cells, [index]) {
    range(cells, READ, 0, clamp(cells, index, 0));
    range(cells, READ, clamp(cells, index, 0) + 1);
  },
  indexOf: (cells, [, from], found) =>
    range(cells, READ, from, found < 0 ? undefined : found + 1),
  lastIndexOf(cells, args, found) {
    if (args.length === 1) range(cells, READ, Math.max(found, 0));
  },
  includes(cells, [, from], isFound) {
    if (!isFound) range(cells, READ, from);
  },
  copyWithin(cells, [to, from, end]) {
    const [target, first] = [clamp(cells, to, 0), clamp(cells, from, 0)];
    const last = clamp(cells, end, cells.length);
    const length = Math.max(Math.min(last - first, cells.length - target), 0);
    span(cells, READ, first, length);
    span(cells, WRITE, target, length);
  },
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

const OF_BUFFERS: Record<string, Effect> = {
  toString(cells: Cells, [, from = 0, to = cells.length]: number[]) {
    if (to >= 0) range(cells, READ, Math.max(from, 0), to);
  },
  write: (cells, [, from], bytes) =>
    span(cells, WRITE, typeof from === "number" ? from : 0, bytes),
  fill: (cells, [, from, to]) =>
    typeof from === "string"
      ? range(cells, WRITE)
      : range(cells, WRITE, from, typeof to === "string" ? undefined : to),
};

function isPlain(value: unknown): boolean {
  return value !== Object(value);
}

function count(owner: object, name: string, effect: Effect): void {
  wrap(owner, name, (real) =>
    function (...args) {
      const result = apply(real, this, args);
      const cells = cellsOf(this);
      if (cells && (name.endsWith("ort") || args.every(isPlain))) {
        effect(cells, args as number[], result as number);
      }
      return result;
    });
}

/** As in `getInt32`, `writeDoubleLE`, and `readUIntBE`, whose last argument is its size. */
function countNumbers(owner: object, isOffsetFirst: boolean): void {
  for (const name of Object.getOwnPropertyNames(owner)) {
    const match =
      /^(?:get|read|(set|write))(?:Big)?(U?[Ii]nt|Float|Double)(\d*)/
        .exec(name);
    if (!match) continue;
    const [, writes, kind, bits] = match;
    const size = Number(bits) / 8 || { Float: 4, Double: 8 }[kind];
    const at = writes && !isOffsetFirst ? 1 : 0;
    count(
      owner,
      name,
      (cells, args) =>
        span(cells, writes ? WRITE : READ, args[at], size ?? args[at + 1]),
    );
  }
}

/** A callback may take steps, so each element counts as it is visited. */
function countVisits(name: string, at: number): void {
  wrap(TYPED_ARRAY, name, (real) =>
    function (...args) {
      const [cells, callback] = [cellsOf(this), args[0]];
      if (cells && typeof callback === "function") {
        args[0] = function (this: unknown, ...visit: number[]) {
          if (cells.has(visit[at])) cells.read(visit[at], 0);
          return apply(callback, this, visit);
        };
      }
      return apply(real, this, args);
    });
}

function countIteration(name: string): void {
  wrap(TYPED_ARRAY, name, (real) =>
    function () {
      const iterator = apply(real, this, []) as Iterator<unknown>;
      const cells = cellsOf(this);
      let index = 0;
      if (!cells) return iterator;
      wrap(iterator, "next", (next) =>
        function () {
          const result = apply(next, this, []) as IteratorResult<unknown>;
          if (!result.done && cells.has(index)) cells.read(index++, 0);
          return result;
        });
      return iterator;
    });
}

/** For a method that copies from one view to another, either of which may be shared. */
function countCopy(
  owner: object,
  name: string,
  effect: (self: unknown, other: unknown, at: number[], result: number) => void,
): void {
  wrap<Method>(owner, name, (real) =>
    function (...args) {
      const result = apply(real, this, args);
      const [other, ...at] = args;
      if (at.every(isPlain)) {
        effect(this, other, at as number[], result as number);
      }
      return result;
    });
}

function spanOf(view: unknown, isWrite: boolean, from = 0, length: number) {
  const cells = cellsOf(view);
  if (cells) span(cells, isWrite, from, length);
}

export function followMethods(): void {
  for (const [name, effect] of Object.entries(OF_TYPED_ARRAYS)) {
    count(TYPED_ARRAY, name, effect);
  }
  for (const [name, at] of Object.entries(WITH_CALLBACKS)) {
    countVisits(name, at);
  }
  ["values", "entries"].forEach(countIteration);
  Reflect.set(TYPED_ARRAY, Symbol.iterator, Reflect.get(TYPED_ARRAY, "values"));
  countCopy(TYPED_ARRAY, "set", (self, source, [to]) => {
    if (!isView(source) && !Array.isArray(source)) return;
    const { length = 0 } = source as { length?: number };
    spanOf(source, READ, 0, length);
    spanOf(self, WRITE, to, length);
  });

  countNumbers(DataView.prototype, true);
  countNumbers(Buffer.prototype, false);
  for (const [name, effect] of Object.entries(OF_BUFFERS)) {
    count(Buffer.prototype, name, effect);
  }
  countCopy(Buffer.prototype, "copy", (self, target, [to, from], bytes) => {
    spanOf(self, READ, from, bytes);
    spanOf(target, WRITE, to, bytes);
  });
}
