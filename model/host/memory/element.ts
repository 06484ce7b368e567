// The element types of typed arrays. Their coercions are the engine's own: a value is
// written to a scratch array and read back.

import type { Value } from "../../core/memory.ts";

export interface TypedArray extends ArrayBufferView {
  [index: number]: Value;
  readonly length: number;
}

export interface ArrayType {
  new (buffer: ArrayBufferLike, offset?: number, length?: number): TypedArray;
  readonly prototype: object;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

export interface Element {
  /** As in `int32`. */
  readonly name: string;
  readonly Type: ArrayType;
  readonly size: number;
  /** Whether `Atomics` takes it at all, and whether for `wait`. */
  readonly atomic: boolean;
  readonly waitable: boolean;
  readonly scratch: TypedArray;
  wrap(value: unknown): Value;
  toBytes(value: unknown): number[];
  fromBytes(bytes: readonly number[]): Value;
}

const NAMES =
  "Int8 Uint8 Int16 Uint16 Int32 Uint32 BigInt64 BigUint64 Uint8Clamped Float16 Float32 Float64";

/** By the array type's name. */
export const ELEMENTS: ReadonlyMap<unknown, Element> = new Map(
  NAMES.split(" ").map((name) => Reflect.get(globalThis, `${name}Array`))
    .filter(Boolean).map((Type) => [Type.name, elementOf(Type)]),
);

export const TYPED_ARRAY: Record<PropertyKey, unknown> = Object
  .getPrototypeOf(Int8Array.prototype);

const [getTag, getBuffer, getOffset, getLength] = [
  Symbol.toStringTag,
  "buffer",
  "byteOffset",
  "length",
].map((key) => Object.getOwnPropertyDescriptor(TYPED_ARRAY, key)!.get!);

/** What a typed array really is, whatever a subclass says. */
export interface Shape {
  readonly element: Element;
  readonly buffer: ArrayBufferLike;
  readonly offset: number;
  readonly length: number;
}

export function shapeOf(array: unknown): Shape | undefined {
  const element = ELEMENTS.get(getTag.call(array));
  return element && {
    element,
    buffer: getBuffer.call(array),
    offset: getOffset.call(array),
    length: getLength.call(array),
  };
}

function elementOf(Type: ArrayType): Element {
  const scratch = new Type(new ArrayBuffer(8), 0, 1);
  const bytes = new Uint8Array(scratch.buffer, 0, Type.BYTES_PER_ELEMENT);
  return {
    name: Type.name.replace(/^Big|Array$/g, "").toLowerCase(),
    Type,
    size: Type.BYTES_PER_ELEMENT,
    atomic: !/Clamped|Float/.test(Type.name),
    waitable: /^(?:Int32|BigInt64)/.test(Type.name),
    scratch,
    wrap(value) {
      scratch[0] = value as Value;
      return scratch[0];
    },
    toBytes(value) {
      scratch[0] = value as Value;
      return [...bytes];
    },
    fromBytes(given) {
      given.forEach((byte, i) => bytes[i] = byte);
      return scratch[0];
    },
  };
}
