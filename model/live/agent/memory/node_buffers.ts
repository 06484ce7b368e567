// The functions of Node's `Buffer`, as accesses.

import { Buffer } from "node:buffer";
import { after, builtIn, isView } from "../natives.ts";
import { bytesIn, cellsOf } from "./buffers.ts";
import {
  clamp,
  countMethods,
  countNumbers,
  type Effect,
  range,
  READ,
  readBytes,
  readsAll,
  span,
  WRITE,
  writesAll,
} from "./effects.ts";
import type { Cells } from "./shadow.ts";

const ENCODINGS = "ascii base64 base64url hex latin1 ucs2 utf8".split(" ");

/** This is another name of `inspect`. */
const INSPECT = Symbol.for("nodejs.util.inspect.custom");

/** `inspect` shows this many bytes, unless the program says otherwise. */
const shown = () =>
  builtIn<{ INSPECT_MAX_BYTES: number }>("node:buffer").INSPECT_MAX_BYTES;

/** Here a negative index does not count from the end. */
function readsText(cells: Cells, from = 0, to = cells.length): void {
  if (to >= 0) range(cells, READ, from < 0 ? 0 : from, to);
}

const writesText: Effect = (cells, [, from], bytes) =>
  span(cells, WRITE, typeof from === "number" ? from : 0, bytes);

const toText: Effect = (cells, [, from, to]) => readsText(cells, from, to);
const inspects: Effect = (cells) => span(cells, READ, 0, shown());

const OF_BUFFERS: Record<string, Effect> = {
  toString: toText,
  toLocaleString: toText,
  toJSON: readsAll,
  inspect: inspects,
  write: writesText,
  swap16: writesAll,
  swap32: writesAll,
  swap64: writesAll,
  fill: (cells, [, from, to]) =>
    typeof from === "string"
      ? range(cells, WRITE)
      : range(cells, WRITE, from, typeof to === "string" ? undefined : to),
  ...Object.fromEntries(ENCODINGS.flatMap((name): [string, Effect][] => [
    [`${name}Slice`, (cells, [from, to]) => readsText(cells, from, to)],
    [`${name}Write`, writesText],
  ])),
};

type Bytes = Uint8Array;

/** A comparison reads both sides up to their first difference. */
function countComparison(a: Bytes, b: Bytes): void {
  const sides = [cellsOf(a), cellsOf(b)];
  if (a === b || !sides[0] && !sides[1]) return;
  const length = Math.min(a.length, b.length);
  let same = 0;
  while (same < length && a[same] === b[same]) same++;
  for (const cells of sides) span(cells, READ, 0, Math.min(same + 1, length));
}

const { indexOf, subarray } = Buffer.prototype;

/** A search reads from where it starts to what it finds. */
function countSearch(name: string): void {
  after<Buffer>(Buffer.prototype, name, (self, args, result) => {
    const cells = cellsOf(self);
    if (!cells) return;
    const from = typeof args[1] === "string" ? undefined : args[1] as number;
    const found: number = result === true
      ? Reflect.apply(indexOf, self, args)
      : result === false
      ? -1
      : result as number;
    // A longer value need not be compared with every byte.
    if (typeof args[0] !== "number") return span(cells, READ, found, 1);
    if (name !== "lastIndexOf") {
      return range(cells, READ, from, found < 0 ? undefined : found + 1);
    }
    const first = Math.max(found, 0);
    span(cells, READ, first, clamp(cells, from, cells.length) + 1 - first);
  });
}

export function followNodeBuffers(): void {
  const { prototype } = Buffer;
  countNumbers(prototype, false);
  countMethods(prototype, OF_BUFFERS);
  Reflect.set(prototype, INSPECT, Reflect.get(prototype, "inspect"));
  ["includes", "indexOf", "lastIndexOf"].forEach(countSearch);
  after(prototype, "copy", (self, [target, to, from], bytes) => {
    span(cellsOf(self), READ, from as number, bytes as number);
    span(cellsOf(target), WRITE, to as number, bytes as number);
  });
  after<Bytes>(prototype, "equals", (self, [other]) => {
    const that = other as Bytes;
    if (self.length === that.length) countComparison(self, that);
  });
  after(prototype, "compare", (self, [other, ...at]) => {
    if (!cellsOf(self) && !cellsOf(other)) return;
    countComparison(
      Reflect.apply(subarray, self, at.slice(2)),
      Reflect.apply(subarray, other, at.slice(0, 2)),
    );
  });
  after(
    Buffer,
    "compare",
    (_, [a, b]) => countComparison(a as Bytes, b as Bytes),
  );
  // Of a buffer, `from` makes a view and no copy.
  after(Buffer, "from", (_, [source]) => {
    if (isView(source) && cellsOf(source)?.kind) readBytes(source);
  });
  after(Buffer, "copyBytesFrom", (_, [view, from, length = Infinity]) => {
    span(cellsOf(view), READ, from as number, length as number);
  });
  after(Buffer, "concat", (_, [list], result) => {
    let left = (result as Buffer).length;
    for (const part of list as Bytes[]) {
      span(bytesIn(part), READ, 0, left);
      left -= part.length;
    }
  });
}
