// Plain accesses to shared memory. A view of a shared buffer is a proxy, so no code,
// not even a built-in, can reach the bytes without being seen.

import { MAX_PLAIN_BYTES, tooManyBytes } from "../../core/bytes.ts";
import type { Value } from "../../core/memory.ts";
import type {
  Callable,
  Replacement,
  Simulation,
  StandIn,
} from "../simulation.ts";
import {
  type Element,
  ELEMENTS,
  type Shape,
  shapeOf,
  TYPED_ARRAY,
  type TypedArray,
} from "./element.ts";
import { Buffer } from "node:buffer";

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
  simulation: Simulation,
  buffer: ArrayBufferLike,
): number | undefined {
  const known = simulation.shared.spaceOf(buffer);
  if (known && simulation.thread) return known.address;
  if (!isSharedBuffer(buffer) || simulation.own.has(buffer)) return undefined;
  if (!simulation.thread) return void simulation.onLateUse?.(buffer);
  const space = simulation.inherits
    ? simulation.shared.add(buffer)
    : simulation.doubt("uses a shared buffer that neither it nor setup() made");
  return space.address;
}

/** Makes a view that the checker sees through. */
export function watched(simulation: Simulation, view: TypedArray): TypedArray {
  const shape = shapeOf(view)!;
  if (!isSharedBuffer(shape.buffer)) return view;
  if (!simulation.setting.mayPost && simulation.own.has(shape.buffer)) {
    return view;
  }
  const indexOf = (key: PropertyKey) => {
    const index = typeof key === "string" ? +key : NaN;
    return index >= 0 && index < shape.length && `${index | 0}` === key
      ? index
      : undefined;
  };
  const get = (index: number) =>
    simulation.times.receive(
      shape.element.fromBytes(read(simulation, shape, index, 1)),
    );
  const set = (index: number, value: unknown) => {
    simulation.times.publish(value);
    write(simulation, shape, index, shape.element.toBytes(value));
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
      if (key === Symbol.toPrimitive && Buffer.isBuffer(view)) {
        return printing(simulation, proxy);
      }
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

/** The engine would call a `Buffer`'s `toString` itself, and that refuses a proxy. */
function printing(simulation: Simulation, view: TypedArray): () => string {
  return () => `${snapshot(simulation, view)}`;
}

export function isSharedView(value: unknown): boolean {
  return isSharedBuffer(shapeOf(targetOf(value))?.buffer);
}

type Region = Omit<Shape, "length">;

/** The most pieces that a copy is made in, where other threads can see between them. */
const MAX_PIECES = 16;
const FEW_PIECES = 3;

/** Where an access of several elements may be interrupted, as offsets in bytes. */
function piecesOf(
  simulation: Simulation,
  size: number,
  length: number,
): number[] {
  const count = length / size;
  if (
    !simulation.version.tryUpgrade(
      3,
      count > 1 && simulation.thread!.showsPlainOrder,
    )
  ) {
    return [0, length];
  }
  if (count > MAX_PIECES) {
    simulation.omissions.longCopy ??= { at: simulation.thread!.where() };
  }
  const pieces = count > MAX_PIECES ? FEW_PIECES : count;
  return Array.from(
    { length: pieces + 1 },
    (_, i) => Math.round(i * count / pieces) * size,
  );
}

/** Reads shared bytes, or writes `bytes` to them. */
function access(
  simulation: Simulation,
  { size, Type }: Element,
  address: number,
  length: number,
  bytes?: readonly number[],
): readonly number[] {
  const thread = simulation.thread!;
  if (length > MAX_PLAIN_BYTES) thread.fault(tooManyBytes());
  const offsets = piecesOf(simulation, size, length);
  return offsets.slice(1).flatMap((end, i) => {
    const start = offsets[i];
    const piece = {
      address: address + start,
      length: end - start,
      writes: !!bytes,
      type: Type.name,
    };
    return thread.access(piece, bytes?.slice(start, end));
  });
}

function bytesOf(view: unknown): Region {
  return { ...shapeOf(targetOf(view))!, element: BYTE };
}

export function readBytes(
  simulation: Simulation,
  view: unknown,
  start: number,
  length: number,
): readonly number[] {
  return read(simulation, bytesOf(view), start, length);
}

export function writeBytes(
  simulation: Simulation,
  view: unknown,
  start: number,
  bytes: readonly number[],
): void {
  write(simulation, bytesOf(view), start, bytes);
}

function read(
  simulation: Simulation,
  { element, buffer, offset }: Region,
  index: number,
  count: number,
): readonly number[] {
  const [start, length] = [offset + index * element.size, count * element.size];
  const base = length > 0 ? addressOf(simulation, buffer) : undefined;
  if (base === undefined) return [...new RealBytes(buffer, start, length)];
  return access(simulation, element, base + start, length);
}

function write(
  simulation: Simulation,
  { element, buffer, offset }: Region,
  index: number,
  bytes: readonly number[],
): void {
  const [start, { length }] = [offset + index * element.size, bytes];
  const base = length > 0 ? addressOf(simulation, buffer) : undefined;
  if (base === undefined) {
    return REAL.set.value.call(new RealBytes(buffer, start, length), bytes);
  }
  access(simulation, element, base + start, length, bytes);
}

function privately(element: Element, bytes: readonly number[]): TypedArray {
  return new element.Type(RealBytes.from(bytes).buffer);
}

function bytesIn(array: TypedArray): number[] {
  const { buffer, offset, length, element } = shapeOf(array)!;
  return [...new RealBytes(buffer, offset, length * element.size)];
}

/** A private copy of a shared view, read in one access. Anything else is itself. */
export function snapshot<T>(simulation: Simulation, value: T): T | TypedArray {
  const shape = shapeOf(targetOf(value));
  if (!shape || !isSharedBuffer(shape.buffer)) return value;
  const copy = privately(
    shape.element,
    read(simulation, shape, 0, shape.length),
  );
  return Buffer.isBuffer(value) ? Buffer.from(copy.buffer) as TypedArray : copy;
}

/** The same for a helper that looks into objects. Those that hold no shared memory are kept. */
export function deepSnapshot(
  simulation: Simulation,
  value: unknown,
  seen: Set<unknown> = new Set(),
): unknown {
  if (typeof value !== "object" || value === null || seen.has(value)) {
    return value;
  }
  if (isSharedView(value)) return snapshot(simulation, value);
  if (value instanceof DataView && isSharedBuffer(value.buffer)) {
    const region = {
      element: BYTE,
      buffer: value.buffer,
      offset: value.byteOffset,
    };
    return new DataView(
      privately(BYTE, read(simulation, region, 0, value.byteLength)).buffer,
    );
  }
  if (isSharedBuffer(value)) {
    const copy = new RealBuffer(value.byteLength);
    const region = { element: BYTE, buffer: value, offset: 0 };
    REAL.set.value.call(
      new RealBytes(copy),
      read(simulation, region, 0, value.byteLength),
    );
    return copy;
  }
  if (isView(value)) return value;
  seen.add(value);
  const isMap = value instanceof Map;
  const isKeyed = isMap || value instanceof Set;
  const entries = isKeyed
    ? [...value.entries()]
    : Object.entries(Object.getOwnPropertyDescriptors(value))
      .filter(([, each]) => each.enumerable && "value" in each).map((
        [key, each],
      ) => [key, each.value]);
  const copies = entries.map(([key, each]) =>
    [key, deepSnapshot(simulation, each, seen)] as const
  );
  seen.delete(value);
  if (copies.every(([, each], i) => Object.is(each, entries[i][1]))) {
    return value;
  }
  if (isKeyed) {
    return isMap ? new Map(copies) : new Set(copies.map(([, each]) => each));
  }
  const shell = Array.isArray(value)
    ? []
    : Object.create(Object.getPrototypeOf(value));
  return Object.assign(shell, Object.fromEntries(copies));
}

/** Writes a private array's bytes at the start of a view. */
export function writeTo(
  simulation: Simulation,
  view: unknown,
  array: TypedArray,
): void {
  write(simulation, shapeOf(targetOf(view))!, 0, bytesIn(array));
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
  simulation: Simulation,
  view: Shape,
  args: unknown[],
  self: TypedArray,
) => unknown;

/** The methods that touch a range in one go. */
const BULK: Record<string, Method> = {
  set(simulation, view, [source, at]) {
    const index = Math.trunc(+(at as number)) || 0;
    const given = snapshot(simulation, source) as ArrayLike<Value>;
    if (index < 0 || index + given.length > view.length) {
      throw new RangeError("offset is out of bounds");
    }
    const copy = privately(
      view.element,
      Array(given.length * view.element.size),
    );
    REAL.set.value.call(copy, given);
    write(simulation, view, index, bytesIn(copy));
  },
  fill(simulation, view, [value, start, end], self) {
    const one = view.element.toBytes(value);
    const [index, count] = range(view.length, start, end);
    write(simulation, view, index, Array(count).fill(one).flat());
    return self;
  },
  copyWithin(simulation, view, [target, start, end], self) {
    const [to, room] = range(view.length, target, undefined);
    const [from, count] = range(view.length, start, end);
    write(
      simulation,
      view,
      to,
      read(simulation, view, from, Math.min(count, room)),
    );
    return self;
  },
  slice: (simulation, view, [start, end]) =>
    privately(
      view.element,
      read(simulation, view, ...range(view.length, start, end)),
    ),
  subarray: (simulation, _, args, self) => subarray(simulation, self, args),
};

export function subarray(
  simulation: Simulation,
  self: TypedArray,
  [start, end]: unknown[],
): TypedArray {
  const { buffer, offset, length, element: { Type, size } } = shapeOf(
    targetOf(self),
  )!;
  const [index, count] = range(length, start, end);
  const part = new Type(buffer, offset + index * size, count);
  return watched(
    simulation,
    Object.setPrototypeOf(part, Object.getPrototypeOf(self)),
  );
}

/** These work on a copy. The rest are `Array`'s, and go element by element. */
const ON_A_COPY = [
  "map",
  "filter",
  "with",
  "toSorted",
  "toReversed",
];
const IN_PLACE = ["sort", "reverse"];

function method(name: string): StandIn {
  const real = REAL[name].value;
  return (simulation, self, args) => {
    const view = shapeOf(targetOf(self));
    if (
      !view || !isSharedBuffer(view.buffer) ||
      (targetOf(self) === self && simulation.own.has(view.buffer))
    ) {
      if (name === "set") args[0] = snapshot(simulation, args[0]);
      return real.apply(self, args);
    }
    if (name === "fill" && addressOf(simulation, view.buffer) === undefined) {
      return real.apply(targetOf(self), args), self;
    }
    if (Object.hasOwn(BULK, name)) {
      return BULK[name](simulation, view, args, self);
    }
    if (ON_A_COPY.includes(name)) {
      return real.apply(snapshot(simulation, self), args);
    }
    if (!IN_PLACE.includes(name)) {
      return Reflect.get(Array.prototype, name).apply(self, args);
    }
    writeTo(simulation, self, real.apply(snapshot(simulation, self), args));
    return self;
  };
}

function constructor({ Type }: Element): StandIn {
  return (simulation, _, [source, ...rest], target) =>
    target
      ? watched(
        simulation,
        Reflect.construct(
          Type,
          [snapshot(simulation, source), ...rest],
          target,
        ) as TypedArray,
      )
      : (Type as unknown as () => never)();
}

/** `DataView`'s `getInt32` and the like. */
function accessor(name: string): StandIn {
  const real: Callable = Reflect.get(DataView.prototype, name);
  const element = ELEMENTS.get(`${name.slice(3)}Array`)!;
  return (simulation, self: DataView, [at, ...rest]) => {
    if (
      !(self instanceof DataView) ||
      addressOf(simulation, self.buffer) === undefined
    ) {
      return real.call(self, at, ...rest);
    }
    const { buffer, byteOffset, byteLength } = self;
    const index = Math.trunc(+at) || 0;
    if (index < 0 || index + element.size > byteLength) {
      real.call(self, index, ...rest);
    }
    const region = { element, buffer, offset: byteOffset + index };
    const reads = name.startsWith("get");
    const bytes = reads ? read(simulation, region, 0, 1) : Array(element.size);
    const copy = privately(BYTE, bytes);
    const result = real.call(new DataView(copy.buffer), 0, ...rest);
    if (!reads) write(simulation, region, 0, bytesIn(copy));
    return result;
  };
}

function newBuffer(
  simulation: Simulation,
  buffer: SharedArrayBuffer,
): SharedArrayBuffer {
  if (simulation.sharing) {
    simulation.guard(() => simulation.shared.made(buffer));
  } else simulation.own.add(buffer);
  return buffer;
}

const realSlice = RealBuffer.prototype.slice;
const RealMemory = globalThis.WebAssembly?.Memory;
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
    (simulation, _, args, target) =>
      newBuffer(
        simulation,
        target
          ? Reflect.construct(RealBuffer, args, target) as SharedArrayBuffer
          : (RealBuffer as unknown as () => never)(),
      ),
  ],
  [RealBuffer.prototype, "slice", (simulation, buffer, [start, end]) => {
    if (
      !simulation.sharing &&
      (!isSharedBuffer(buffer) || addressOf(simulation, buffer) === undefined)
    ) {
      return newBuffer(simulation, realSlice.call(buffer, start, end));
    }
    const region = { element: BYTE, buffer, offset: 0 };
    const bytes = read(
      simulation,
      region,
      ...range(buffer.byteLength, start, end),
    );
    const copy = new RealBuffer(bytes.length);
    REAL.set.value.call(new RealBytes(copy), bytes);
    return newBuffer(simulation, copy);
  }],
  [
    RealBuffer.prototype,
    "grow",
    (simulation, buffer, args) =>
      !isSharedBuffer(buffer) ||
        (simulation.own.has(buffer) && !simulation.setting.mayPost)
        ? realGrow.apply(buffer, args)
        : simulation.doubt("grows a shared buffer"),
  ],
  // What a module of WebAssembly does with it cannot be seen, and is an unknown call.
  [globalThis.WebAssembly, "Memory", (simulation, _, args, target) => {
    const memory = Reflect.construct(
      RealMemory,
      args,
      target!,
    ) as WebAssembly.Memory;
    if (isSharedBuffer(memory.buffer)) newBuffer(simulation, memory.buffer);
    simulation.shared.noteWasmMemory(memory);
    return memory;
  }],
];
