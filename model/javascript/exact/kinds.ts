// The kinds of object that the checker can see into, known by their built-in prototypes: what
// each holds besides its properties, and how to put that back.

import { Buffer } from "node:buffer";
import { shapeOf } from "../../host/memory/element.ts";
import {
  ArrayIterator,
  ASYNC_GENERATOR,
  KeyIterator,
  MapIterator,
  SetIterator,
  StringIterator,
} from "../../host/language/iterators.ts";
import { GENERATOR, natureOf } from "../../host/natives.ts";
import { isSharedBuffer } from "../../host/memory/views.ts";
import type { Sandbox } from "./sandbox.ts";
import { Cursor } from "./scope.ts";

// deno-lint-ignore no-explicit-any
type Any = any;

interface Description {
  readonly classes?: readonly unknown[];
  /** A fingerprint has its own ways with functions, generators and weak collections. */
  contents?(object: Any, sandbox: Sandbox): unknown[];
  put?(object: Any, contents: readonly Any[], sandbox: Sandbox): void;
}

const temporal: Record<string, unknown> = Reflect.get(globalThis, "Temporal") ??
  {};

const DESCRIPTIONS = {
  "plain": {
    classes: [Object, Array, Error, TextEncoder, FinalizationRegistry],
  },
  "function": {},
  "generator": { classes: [GENERATOR.constructor] },
  /** Its place is among its properties. */
  "iterator": { classes: [ArrayIterator, StringIterator, KeyIterator, Cursor] },
  "keyed iterator": {
    classes: [MapIterator, SetIterator],
    contents: ({ passed }) => [passed.size],
  },
  "map": {
    classes: [Map],
    contents: (map) => [...Map.prototype.entries.call(map)].flat(),
    put(map, contents) {
      Map.prototype.clear.call(map);
      for (let i = 0; i < contents.length; i += 2) {
        Map.prototype.set.call(map, contents[i], contents[i + 1]);
      }
    },
  },
  "set": {
    classes: [Set],
    contents: (set) => [...Set.prototype.values.call(set)],
    put(set, contents) {
      Set.prototype.clear.call(set);
      for (const each of contents) Set.prototype.add.call(set, each);
    },
  },
  "weak": {
    classes: [WeakMap, WeakSet],
    contents: (weak, { objects: { weakKeys = [] } }) =>
      [...weakKeys].flatMap((key) =>
        weak.has(key) ? [key, weak.get?.(key)] : []
      ),
    put(weak, contents, { objects: { weakKeys = [] } }) {
      for (const key of weakKeys) weak.delete(key);
      for (let i = 0; i < contents.length; i += 2) {
        (weak.set ?? weak.add).call(weak, contents[i], contents[i + 1]);
      }
    },
  },
  "weak reference": {
    classes: [WeakRef],
    contents: (ref) => [WeakRef.prototype.deref.call(ref)],
  },
  "date": {
    classes: [Date],
    contents: (date) => [Date.prototype.getTime.call(date)],
    put: (date, [time]) => Date.prototype.setTime.call(date, time),
  },
  "printable": {
    classes: [
      RegExp,
      URL,
      DOMException,
      ...Object.getOwnPropertyNames(temporal).map((name) => temporal[name]),
    ],
    contents: (object) => [`${object}`],
  },
  "instant": {
    classes: [temporal.Instant, temporal.ZonedDateTime],
    contents: (time) => [time.epochNanoseconds, time.timeZoneId],
  },
  "boxed": {
    classes: [Number, String, Boolean, BigInt, Symbol],
    contents: (box) => [box.valueOf()],
  },
  "buffer": {
    classes: [ArrayBuffer, SharedArrayBuffer],
    contents(buffer, { library: { simulation: { shared, own } } }) {
      const space = shared.spaceOf(buffer);
      if (space) return [space.address];
      // The checker refuses any access to a shared buffer of unknown origin.
      const { byteLength, maxByteLength, detached } = buffer;
      if (isSharedBuffer(buffer) && !own.has(buffer)) return [];
      return [
        byteLength > 0 ? Buffer.from(buffer).toString("latin1") : "",
        maxByteLength,
        detached,
      ];
    },
    put(buffer, [bytes]) {
      if (bytes?.length > 0 && bytes.length === buffer.byteLength) {
        Buffer.from(buffer).write(bytes, "latin1");
      }
    },
  },
  "typed array": {
    contents(view) {
      const { buffer, offset, length, element } = shapeOf(view)!;
      return [buffer, offset, length, element.name];
    },
  },
  "data view": {
    classes: [DataView],
    contents: (view) =>
      view.buffer.detached
        ? []
        : [view.buffer, view.byteOffset, view.byteLength],
  },
  "memory": {
    classes: [globalThis.WebAssembly?.Memory],
    contents: ({ buffer }) => [buffer],
  },
  /** Its state changes only in calls that taint the thread. */
  "held by host": {},
  "unknown": {},
} satisfies Record<string, Description>;

export type Kind = keyof typeof DESCRIPTIONS;

export const KINDS: Readonly<Record<Kind, Description>> = DESCRIPTIONS;

const BY_PROTOTYPE = new Map<unknown, Kind>([
  ...Object.entries(KINDS).flatMap(([kind, { classes = [] }]) =>
    classes.map((each) => [Object(each).prototype, kind as Kind] as const)
  ),
  [null, "plain"],
  // An async generator is a part's, and keeps its state in private fields.
  [ASYNC_GENERATOR, "plain"],
  [Object.getPrototypeOf(ASYNC_GENERATOR), "plain"],
  [Object.getPrototypeOf(GENERATOR), "plain"],
]);

export function kindOf(object: object): Kind {
  if (typeof object === "function") return "function";
  if (shapeOf(object)) return "typed array";
  const prototype = Object.getPrototypeOf(object);
  // A generator inherits from its function's prototype, which inherits from this.
  if (prototype === GENERATOR) return "plain";
  for (let at = prototype;; at = Object.getPrototypeOf(at)) {
    const kind = BY_PROTOTYPE.get(at);
    if (kind) return kind === "plain" || !isPrototype(object) ? kind : "plain";
    const nature = natureOf(at);
    if (nature === "stateful") return "held by host";
    if (nature && !(at instanceof Error)) {
      return isPrototype(object) ? "plain" : "unknown";
    }
  }
}

/** A subclass's prototype inherits from a kind, but is not of it. */
function isPrototype(object: object): boolean {
  const { value } = Object.getOwnPropertyDescriptor(object, "constructor") ??
    {};
  return value?.prototype === object;
}
