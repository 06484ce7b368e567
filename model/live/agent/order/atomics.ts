// Each call of `Atomics` on shared memory is a step. One that reads is ordered after the write
// that it reads from.

import { OPS, VIEWS, WORD_OPS } from "../../protocol.ts";
import { cellsOf } from "../memory/buffers.ts";
import { acquire, bucketOfWord, release, replace } from "../memory/clocks.ts";
import { placeOfStep, record } from "../history.ts";
import { type Realm, wrap } from "../natives.ts";
import { pulse } from "../rest.ts";
import { begin, end } from "../scheduler.ts";
import { ATOMIC, type Cells } from "../memory/shadow.ts";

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

export function bucketOfElement(cells: Cells, index: number): number {
  const { shadow, offset, size } = cells;
  return bucketOfWord(shadow.id, offset + index * size, size);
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
    const [bucket, place] = [bucketOfElement(cells, index), placeOfStep()];
    let changes = false;
    cells.approach(
      index,
      index + 1,
      mayFail ? view[index] === a : !isLoad,
      ATOMIC,
    );
    pulse();
    begin(bucket);
    try {
      const before = view[index];
      const result = real(view, index, a, b);
      const after = view[index];
      changes = after !== before;
      const writes = mayFail ? changes || result === a : !isLoad;
      if (!isStore) acquire(bucket);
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
        if (isStore) replace(bucket);
        else release(bucket);
      }
      return result;
    } finally {
      end(bucket, changes);
    }
  };
}

export function followAtomics({ Atomics }: Realm): void {
  for (const name of WORD_OPS) {
    wrap<Operation>(Atomics, name, (real) => follow(name, real));
  }
}
