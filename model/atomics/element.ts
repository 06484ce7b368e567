// The eight integer element types. Their coercions are the engine's own: a value
// is written to a scratch array and read back.

import type { Value } from "../machine/memory.ts";

/** Any of the typed arrays that `Atomics` takes. */
export interface IntegerArray extends ArrayBufferView {
  [index: number]: Value;
  readonly length: number;
  readonly [Symbol.toStringTag]: string;
}

export interface Element {
  /** As in `int32`. */
  readonly name: string;
  readonly size: number;
  readonly waitable: boolean;
  readonly scratch: IntegerArray;
  wrap(value: unknown): Value;
  /** A view of the one element at a byte offset. */
  at(buffer: ArrayBufferLike, offset: number): IntegerArray;
}

interface ArrayType {
  new (buffer: never, offset: number, length: number): IntegerArray;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

const TYPES: readonly ArrayType[] = [
  Int8Array,
  Uint8Array,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  BigInt64Array,
  BigUint64Array,
];

/** By the array type's name. */
export const ELEMENTS: ReadonlyMap<unknown, Element> = new Map(
  TYPES.map((Type) => [Type.name, elementOf(Type)]),
);

function elementOf(Type: ArrayType): Element {
  const at = (buffer: ArrayBufferLike, offset: number) =>
    new Type(buffer as never, offset, 1);
  const scratch = at(new ArrayBuffer(8), 0);
  return {
    name: Type.name.replace(/^Big|Array$/g, "").toLowerCase(),
    size: Type.BYTES_PER_ELEMENT,
    waitable: Type === Int32Array || Type === BigInt64Array,
    scratch,
    wrap(value) {
      scratch[0] = value as Value;
      return scratch[0];
    },
    at,
  };
}
