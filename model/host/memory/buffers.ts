// Stand-ins for Node's `Buffer`, and for the other helpers that copy bytes to or from a
// view. Each runs the real function on private bytes, and makes exactly the plain accesses
// to shared memory that the real one would.

import { Buffer } from "node:buffer";
import { shapeOf, TYPED_ARRAY, type TypedArray } from "./element.ts";
import {
  isSharedBuffer,
  isSharedView,
  readBytes,
  snapshot,
  subarray,
  targetOf,
  watched,
  writeBytes,
} from "./views.ts";
import type {
  Callable,
  Replacement,
  Simulation,
  StandIn,
} from "../simulation.ts";

// deno-lint-ignore no-explicit-any
type Any = any;

// Taken now, as these are the stand-ins while opaque code runs.
const realFrom: Callable = Buffer.from.bind(Buffer);
const realByteLength = Buffer.byteLength;
const realEncodeInto = TextEncoder.prototype.encodeInto;

/** Node takes a `Buffer` of less than this from a pool. */
const POOLED = 4096;
const MARGIN = 8;

/** The buffers that stand for that pool. */
export const pools: WeakSet<object> = new WeakSet();

/**
 * A small `Buffer` lies in a pool that all share, whose other bytes must not count as state.
 * It gets a buffer of its own, which is still larger than it.
 */
export function unpooled<T>(value: T, isPooled?: boolean): T | Buffer {
  if (!Buffer.isBuffer(value) || isSharedView(value)) return value;
  const { length } = value;
  if (!(isPooled ?? length < value.buffer.byteLength)) return value;
  const margin = length > 0 && length < POOLED ? MARGIN : 0;
  const own = Buffer.from(new ArrayBuffer(length + 2 * margin), margin, length);
  value.copy(own);
  if (margin > 0) pools.add(own.buffer);
  return own;
}

/** A private array like `view`, with the bytes from `start` to `end` read from it. */
function partCopy(
  simulation: Simulation,
  view: Any,
  start = 0,
  end: number = view.byteLength,
): Buffer {
  const copy = Buffer.alloc(view.byteLength);
  const from = Math.min(Math.max(Math.trunc(start) || 0, 0), copy.length);
  const to = Math.min(Math.max(Math.trunc(end) || 0, from), copy.length);
  copy.set(readBytes(simulation, view, from, to - from), from);
  return copy;
}

/** Runs a function that writes to a view and never reads it, and makes those writes. */
function writing(
  simulation: Simulation,
  view: Any,
  write: (copy: Buffer) => unknown,
): unknown {
  if (!isSharedView(view)) return write(view);
  // The bytes that end up the same from two different starts are those that it writes.
  const [copy, other] = [0, 255].map((fill) =>
    Buffer.alloc(view.byteLength, fill)
  );
  const result = write(copy);
  write(other);
  const start = copy.findIndex((byte, i) => byte === other[i]);
  const end = copy.findLastIndex((byte, i) => byte === other[i]) + 1;
  if (start >= 0) {
    writeBytes(simulation, view, start, [...copy.subarray(start, end)]);
  }
  return result === copy ? view : result;
}

/** The bytes that a method of this name reads. */
function rangeOf(
  name: string,
  [first = 0, second, third]: Any[],
): [number?, number?] {
  if (name === "toString") return [second, third];
  if (name.endsWith("Slice")) return [first, second];
  if (!name.startsWith("read")) return [];
  const bits = /Float/.test(name)
    ? 32
    : /Double/.test(name)
    ? 64
    : /\d+/.exec(name)?.[0];
  return [first, first + (bits ? Number(bits) / 8 : second)];
}

function method(holder: object, name: string): Replacement {
  const real: Callable = Reflect.get(holder, name);
  const standIn: StandIn = (simulation, self, given) => {
    const isShared = isSharedView(self);
    if (isShared && /^(?:subarray|slice)$/.test(name)) {
      return subarray(simulation, self, given);
    }
    if (name === "copy") {
      const [target, at = 0, start = 0, end] = given;
      const last = Math.min(end ?? Infinity, start + target.byteLength - at);
      const source = isShared ? partCopy(simulation, self, start, last) : self;
      return writing(
        simulation,
        target,
        (copy) => real.call(source, copy, ...given.slice(1)),
      );
    }
    const args = given.map((each) => snapshot(simulation, each));
    if (/^(?:write|fill|setFrom)|Write$/.test(name)) {
      return writing(simulation, self, (copy) => real.apply(copy, args));
    }
    if (!isShared) return real.apply(self, args);
    const copy = partCopy(simulation, self, ...rangeOf(name, args));
    const result = real.apply(copy, args);
    if (!name.startsWith("swap")) return result;
    writeBytes(simulation, self, 0, [...copy]);
    return self;
  };
  return [holder, name, standIn];
}

const from: StandIn = (simulation, _, [source, ...rest]) =>
  isSharedBuffer(source) || source instanceof ArrayBuffer
    ? watched(simulation, realFrom(source, ...rest) as TypedArray)
    : unpooled(realFrom(snapshot(simulation, source), ...rest), true);

const methodsOf = (holder: object) =>
  Object.entries(Object.getOwnPropertyDescriptors(holder))
    .filter(([name, { value }]) =>
      typeof value === "function" && name !== "constructor" &&
      value !== TYPED_ARRAY[name]
    )
    .map(([name]) => method(holder, name));

export const BUFFERS: Replacement[] = [
  ...methodsOf(Buffer.prototype),
  ...methodsOf(Uint8Array.prototype),
  [Buffer, "from", from],
  [
    Buffer,
    "allocUnsafe",
    (_, __, [size]) => unpooled(Buffer.alloc(size), true),
  ],
  [Buffer, "allocUnsafeSlow", (_, __, [size]) => Buffer.alloc(size)],
  [
    Buffer,
    "byteLength",
    (_, __, [value, encoding]) =>
      shapeOf(targetOf(value))
        ? value.byteLength
        : realByteLength(value, encoding),
  ],
  [
    TextEncoder.prototype,
    "encodeInto",
    (simulation, self, [text, view]) =>
      writing(
        simulation,
        view,
        (copy) => realEncodeInto.call(self, text, copy),
      ),
  ],
];
