// How to say which elements a call of a built-in function has touched.
//
// A call counts once it has returned, so one that throws counts for nothing. Where it is not
// certain that an element was touched, it is not counted.

import { after } from "../natives.ts";
import { bytesIn, cellsOf } from "./buffers.ts";
import type { Cells } from "./shadow.ts";

export const [READ, WRITE] = [false, true];

/** Counts what a method has touched of its receiver. */
export type Effect = (cells: Cells, args: number[], result: number) => void;

/** An index that may count from the end, as the methods of typed arrays read it. */
export function clamp(
  { length }: Cells,
  given: number | undefined,
  usual: number,
): number {
  // To convert an object would run the program's code a second time.
  if (Object(given) === given) return NaN;
  const index = given === undefined ? usual : Math.trunc(+given) || 0;
  return index < 0 ? Math.max(length + index, 0) : Math.min(index, length);
}

/** From one index up to another, which is left out. */
export function range(
  cells: Cells | null,
  isWrite: boolean,
  from?: number,
  to?: number,
): void {
  cells?.touch(clamp(cells, from, 0), clamp(cells, to, cells.length), isWrite);
}

/** So many elements from an index. */
export function span(
  cells: Cells | null,
  isWrite: boolean,
  from: number = 0,
  length: number,
): void {
  if (Object(from) !== from && from >= 0 && length > 0) {
    range(cells, isWrite, from, +from + length);
  }
}

export const readsAll: Effect = (cells) => range(cells, READ);
export const writesAll: Effect = (cells) => range(cells, WRITE);

/** For an argument, which may be a view, a buffer or anything else. */
export function readBytes(value: unknown): void {
  range(bytesIn(value), READ);
}

export function countMethods(
  owner: object,
  effects: Record<string, Effect>,
): void {
  for (const [name, effect] of Object.entries(effects)) {
    after(owner, name, (self, args, result) => {
      const cells = cellsOf(self);
      if (cells) effect(cells, args as number[], result as number);
    });
  }
}

/** As in `getInt32`, `writeDoubleLE`, and `readUIntBE`, whose last argument is its size. */
export function countNumbers(owner: object, isOffsetFirst: boolean): void {
  for (const name of Object.getOwnPropertyNames(owner)) {
    const match =
      /^(?:get|read|(set|write))(?:Big)?(U?[Ii]nt|Float|Double)(\d*)/
        .exec(name);
    if (!match) continue;
    const [, writes, kind, bits] = match;
    const size = Number(bits) / 8 || { Float: 4, Double: 8 }[kind];
    const at = writes && !isOffsetFirst ? 1 : 0;
    countMethods(owner, {
      [name]: (cells, args) =>
        span(cells, writes ? WRITE : READ, args[at], size ?? args[at + 1]),
    });
  }
}
