// Each call of `Atomics` on shared memory is a step. One that reads learns of every write
// to its word so far.

import { OPS, VIEWS, WORD_OPS } from "../../protocol.ts";
import { cellsOf } from "../buffers.ts";
import { acquire, bucketOf, release } from "../clocks.ts";
import { placeOfStep, record } from "../history.ts";
import { wrap } from "../natives.ts";
import { pulse } from "../rest.ts";
import { begin, end } from "../scheduler.ts";
import { ATOMIC, type Cells } from "../shadow.ts";

export type Value = number | bigint;
export type Words = ArrayBufferView & Record<number, Value>;
type Operation = (view: Words, index: number, a: Value, b: Value) => Value;

/** By kind of view: whether `Atomics` takes it. */
const IS_SOUND = VIEWS.map((name) => /int\d+$/.test(name));

/** Runs any `valueOf` now, since no code of the program's may run within a step. */
export function primitive<T>(value: T): T {
  const isObject = typeof value === "object" && value !== null;
  // Unlike `+`, this keeps a bigint.
  return isObject ? -(-(value as unknown as number)) as T : value;
}

/** The index that `Atomics` takes a primitive for. */
export function toIndex(index: unknown): number {
  return Math.trunc(+(index as number)) || 0;
}

export function bucketOfWord(cells: Cells, index: number): number {
  const word = (cells.offset + index * cells.size) >>> 2;
  return bucketOf(cells.shadow.id % 0x7fff_ffff, word);
}

function follow(name: typeof WORD_OPS[number], real: Operation): Operation {
  const op = OPS.indexOf(name);
  const [isLoad, isStore] = [name === "load", name === "store"];
  const mayFail = name === "compareExchange";
  return (view, given, a, b) => {
    const cells = cellsOf(view);
    if (cells === null || !IS_SOUND[cells.kind]) return real(view, given, a, b);
    const index = toIndex(primitive(given));
    if (!cells.has(index)) return real(view, index, a, b);
    if (!isLoad) a = primitive(a);
    if (mayFail) b = primitive(b);
    const [bucket, place] = [bucketOfWord(cells, index), placeOfStep()];
    let changes = false;
    pulse();
    begin(bucket);
    try {
      const before = view[index];
      const result = real(view, index, a, b);
      const after = view[index];
      changes = after !== before;
      const writes = mayFail ? changes || result === a : !isLoad;
      const isWide = cells.size === 8;
      if (!isStore) acquire(bucket);
      if (!isStore && isWide) acquire(bucketOf(0, bucket + 1));
      record(
        op,
        place,
        isLoad ? 0 : Number(a),
        mayFail ? Number(b) : 0,
        Number(before),
        Number(after),
        cells.shadow.id,
        cells.kind,
        cells.offset / cells.size + index,
      );
      if (!writes) cells.read(index, ATOMIC);
      else {
        cells.write(index, ATOMIC);
        release(bucket);
        if (isWide) release(bucketOf(0, bucket + 1));
      }
      return result;
    } finally {
      end(bucket, changes);
    }
  };
}

export function followAtomics(): void {
  for (const name of WORD_OPS) {
    wrap<Operation>(Atomics, name, (real) => follow(name, real));
  }
}
