// Plain accesses to shared memory. A view of a shared buffer is a proxy, so no code,
// not even a built-in, can reach the bytes without being seen.

import { MAX_PLAIN_BYTES, tooManyBytes } from "../objects/bytes.ts";
import type { Value } from "../objects/memory.ts";
import {
  type Element,
  ELEMENTS,
  type Shape,
  shapeOf,
  TYPED_ARRAY,
  type TypedArray,
} from "./element.ts";
import type { Callable, Replacement, StandIn, World } from "./world.ts";

const { SharedArrayBuffer: RealBuffer, Uint8Array: RealBytes } = globalThis;
const isView = ArrayBuffer.isView;
const REAL = Object.getOwnPropertyDescriptors(TYPED_ARRAY);
const BYTE = ELEMENTS.get("Uint8Array")!;

/** The engine calls these itself, to spread a view or print it, and they refuse a proxy. */
const CALLED_UNSEEN = new Map<unknown, unknown>([
  [REAL.values.value, Array.prototype.values],
  [REAL.join.value, Array.prototype.join],
]);

/** By proxy, the real view behind it. */
const targets = new WeakMap<object, TypedArray>();

export function targetOf<T>(view: T): T | TypedArray {
  return targets.get(view as object) ?? view;
}

export function isSharedBuffer(value: unknown): value is SharedArrayBuffer {
  return value instanceof RealBuffer;
}

/** Where a buffer begins in shared memory, if a thread's access to it is a step. */
export function addressOf(
  world: World,
  buffer: ArrayBufferLike,
): number | undefined {
  if (!isSharedBuffer(buffer) || world.own.has(buffer)) return undefined;
  if (!world.thread) return void world.onLateUse?.(buffer);
  const space = world.shared.spaceOf(buffer) ??
    (world.inherits
      ? world.shared.add(buffer)
      : world.doubt("uses a shared buffer that neither it nor setup() made"));
  return space.address;
}

/** Makes a view that the checker sees through. */
export function watched(world: World, view: TypedArray): TypedArray {
  const shape = shapeOf(view)!;
  if (!isSharedBuffer(shape.buffer) || world.own.has(shape.buffer)) return view;
  const indexOf = (key: PropertyKey) => {
    const index = typeof key === "string" ? +key : NaN;
    return index >= 0 && index < shape.length && `${index | 0}` === key
      ? index
      : undefined;
  };
  const get = (index: number) =>
    shape.element.fromBytes(read(world, shape, index, 1));
  const set = (index: number, value: unknown) => {
    write(world, shape, index, shape.element.toBytes(value));
    return true;
  };
  const proxy: TypedArray = new Proxy(view, {
    get(view, key, receiver) {
      const index = indexOf(key);
      if (index !== undefined) return get(index);
      const value = Reflect.get(
        view,
        key,
        REAL[key as string]?.get ? view : receiver,
      );
      return CALLED_UNSEEN.get(value) ?? value;
    },
    set(view, key, value, receiver) {
      const index = indexOf(key);
      if (index !== undefined) return set(index, value);
      const numeric = typeof key === "string" && `${+key}` === key;
      return Reflect.set(view, key, value, numeric ? view : receiver);
    },
    getOwnPropertyDescriptor(view, key) {
      const descriptor = Reflect.getOwnPropertyDescriptor(view, key);
      const index = indexOf(key);
      return index === undefined
        ? descriptor
        : { ...descriptor, value: get(index) };
    },
    defineProperty(view, key, descriptor) {
      const index = indexOf(key);
      return index !== undefined && "value" in descriptor
        ? set(index, descriptor.value)
        : Reflect.defineProperty(view, key, descriptor);
    },
  });
  targets.set(proxy, view);
  return proxy;
}

type Region = Omit<Shape, "length">;

function read(
  world: World,
  { element, buffer, offset }: Region,
  index: number,
  count: number,
): readonly number[] {
  const [start, length] = [offset + index * element.size, count * element.size];
  const base = length > 0 ? addressOf(world, buffer) : undefined;
  if (base === undefined) return [...new RealBytes(buffer, start, length)];
  if (length > MAX_PLAIN_BYTES) world.thread!.fault(tooManyBytes());
  const address = base + start;
  return world.thread!.access({
    address,
    length,
    writes: false,
    type: element.Type.name,
  });
}

function write(
  world: World,
  { element, buffer, offset }: Region,
  index: number,
  bytes: readonly number[],
): void {
  const [start, { length }] = [offset + index * element.size, bytes];
  const base = length > 0 ? addressOf(world, buffer) : undefined;
  if (base === undefined) {
    return REAL.set.value.call(new RealBytes(buffer, start, length), bytes);
  }
  if (length > MAX_PLAIN_BYTES) world.thread!.fault(tooManyBytes());
  const address = base + start;
  world.thread!.access({
    address,
    length,
    writes: true,
    type: element.Type.name,
  }, bytes);
}

function privately(element: Element, bytes: readonly number[]): TypedArray {
  return new element.Type(RealBytes.from(bytes).buffer);
}

function bytesIn(array: TypedArray): number[] {
  const { buffer, offset, length, element } = shapeOf(array)!;
  return [...new RealBytes(buffer, offset, length * element.size)];
}

/** A private copy of a shared view, read in one access. Anything else is itself. */
export function snapshot<T>(world: World, value: T): T | TypedArray {
  const shape = shapeOf(targetOf(value));
  if (!shape || !isSharedBuffer(shape.buffer)) return value;
  return privately(shape.element, read(world, shape, 0, shape.length));
}

/** Writes a private array's bytes at the start of a view. */
export function writeTo(world: World, view: unknown, array: TypedArray): void {
  write(world, shapeOf(targetOf(view))!, 0, bytesIn(array));
}

/** The elements from `start` to `end`, as `slice` takes those. */
function range(length: number, start: unknown, end: unknown): [number, number] {
  const clamp = (value: unknown) => {
    const index = Math.trunc(+(value as number)) || 0;
    return index < 0 ? Math.max(length + index, 0) : Math.min(index, length);
  };
  const first = clamp(start);
  return [
    first,
    Math.max((end === undefined ? length : clamp(end)) - first, 0),
  ];
}

type Method = (
  world: World,
  view: Shape,
  args: unknown[],
  self: TypedArray,
) => unknown;

/** The methods that touch a range in one go. */
const BULK: Record<string, Method> = {
  set(world, view, [source, at]) {
    const index = Math.trunc(+(at as number)) || 0;
    const given = snapshot(world, source) as ArrayLike<Value>;
    if (index < 0 || index + given.length > view.length) {
      throw new RangeError("offset is out of bounds");
    }
    const copy = privately(
      view.element,
      Array(given.length * view.element.size),
    );
    REAL.set.value.call(copy, given);
    write(world, view, index, bytesIn(copy));
  },
  fill(world, view, [value, start, end], self) {
    const one = view.element.toBytes(value);
    const [index, count] = range(view.length, start, end);
    write(world, view, index, Array(count).fill(one).flat());
    return self;
  },
  copyWithin(world, view, [target, start, end], self) {
    const [to, room] = range(view.length, target, undefined);
    const [from, count] = range(view.length, start, end);
    write(world, view, to, read(world, view, from, Math.min(count, room)));
    return self;
  },
  slice: (world, view, [start, end]) =>
    privately(
      view.element,
      read(world, view, ...range(view.length, start, end)),
    ),
  subarray(world, view, [start, end], self) {
    const [index, count] = range(view.length, start, end);
    const { Type, size } = view.element;
    const part = new Type(view.buffer, view.offset + index * size, count);
    return watched(
      world,
      Object.setPrototypeOf(part, Object.getPrototypeOf(self)),
    );
  },
};

/** These work on a copy. The rest are `Array`'s, and go element by element. */
const ON_A_COPY = [
  "map",
  "filter",
  "with",
  "toSorted",
  "toReversed",
  "toHex",
  "toBase64",
];
const IN_PLACE = ["sort", "reverse"];

function method(name: string): StandIn {
  const real = REAL[name].value;
  return (world, self, args) => {
    const view = shapeOf(targetOf(self));
    if (!view || !isSharedBuffer(view.buffer)) {
      if (name === "set") args[0] = snapshot(world, args[0]);
      return real.apply(self, args);
    }
    if (name === "fill" && addressOf(world, view.buffer) === undefined) {
      return real.apply(targetOf(self), args), self;
    }
    if (Object.hasOwn(BULK, name)) return BULK[name](world, view, args, self);
    if (ON_A_COPY.includes(name)) {
      return real.apply(snapshot(world, self), args);
    }
    if (!IN_PLACE.includes(name)) {
      return Reflect.get(Array.prototype, name).apply(self, args);
    }
    writeTo(world, self, real.apply(snapshot(world, self), args));
    return self;
  };
}

function constructor({ Type }: Element): StandIn {
  return (world, _, [source, ...rest], target) =>
    target
      ? watched(
        world,
        Reflect.construct(
          Type,
          [snapshot(world, source), ...rest],
          target,
        ) as TypedArray,
      )
      : (Type as unknown as () => never)();
}

/** `DataView`'s `getInt32` and the like. */
function accessor(name: string): StandIn {
  const real: Callable = Reflect.get(DataView.prototype, name);
  const element = ELEMENTS.get(`${name.slice(3)}Array`)!;
  return (world, self: DataView, [at, ...rest]) => {
    const { buffer, byteOffset, byteLength } = self;
    if (addressOf(world, buffer) === undefined) {
      return real.call(self, at, ...rest);
    }
    const index = Math.trunc(+at) || 0;
    if (index < 0 || index + element.size > byteLength) {
      real.call(self, index, ...rest);
    }
    const region = { element, buffer, offset: byteOffset + index };
    const reads = name.startsWith("get");
    const bytes = reads ? read(world, region, 0, 1) : Array(element.size);
    const copy = privately(BYTE, bytes);
    const result = real.call(new DataView(copy.buffer), 0, ...rest);
    if (!reads) write(world, region, 0, bytesIn(copy));
    return result;
  };
}

function newBuffer(world: World, buffer: SharedArrayBuffer): SharedArrayBuffer {
  if (world.sharing) world.guard(() => world.shared.made(buffer));
  else world.own.add(buffer);
  return buffer;
}

const realEncodeInto = TextEncoder.prototype.encodeInto;
const realGrow: Callable = Reflect.get(RealBuffer.prototype, "grow");

export const VIEWS: Replacement[] = [
  ...[...ELEMENTS.values()].map((element): Replacement => [
    globalThis,
    element.Type.name,
    constructor(element),
  ]),
  ...Object.keys(REAL)
    .filter((name) =>
      name !== "constructor" && name !== "toString" &&
      typeof REAL[name].value === "function"
    )
    .map((name): Replacement => [TYPED_ARRAY, name, method(name)]),
  [TYPED_ARRAY, Symbol.iterator, method("values")],
  ...Object.getOwnPropertyNames(DataView.prototype)
    .filter((name) => /^[gs]et[A-Z]/.test(name))
    .map((name): Replacement => [DataView.prototype, name, accessor(name)]),
  [ArrayBuffer, "isView", (_, __, [value]) => isView(targetOf(value))],
  [
    globalThis,
    "SharedArrayBuffer",
    (world, _, args, target) =>
      newBuffer(
        world,
        Reflect.construct(RealBuffer, args, target!) as SharedArrayBuffer,
      ),
  ],
  [RealBuffer.prototype, "slice", (world, buffer, [start, end]) => {
    const region = { element: BYTE, buffer, offset: 0 };
    const bytes = read(world, region, ...range(buffer.byteLength, start, end));
    const copy = new RealBuffer(bytes.length);
    REAL.set.value.call(new RealBytes(copy), bytes);
    return newBuffer(world, copy);
  }],
  [
    RealBuffer.prototype,
    "grow",
    (world, buffer, args) =>
      world.own.has(buffer)
        ? realGrow.apply(buffer, args)
        : world.doubt("grows a shared buffer"),
  ],
  [TextEncoder.prototype, "encodeInto", (world, self, [text, view]) => {
    if (targetOf(view) === view) return realEncodeInto.call(self, text, view);
    const copy = new RealBytes(view.length);
    const result = realEncodeInto.call(self, text, copy);
    writeTo(world, view, new RealBytes(copy.buffer, 0, result.written));
    return result;
  }],
];
