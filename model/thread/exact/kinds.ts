// The kinds of object that a fingerprint can see into, known by their built-in prototypes.

import { shapeOf } from "../../runtime/element.ts";
import {
  KeyedIterator,
  KeyIterator,
  ListIterator,
} from "../../runtime/iterators.ts";
import { GENERATOR, natureOf } from "../../runtime/natives.ts";
import { Cursor } from "./scope.ts";

export type Kind =
  /** Nothing but properties. */
  | "plain"
  | "map"
  | "set"
  | "weak"
  | "weak reference"
  /** Its place is among its properties. */
  | "iterator"
  | "keyed iterator"
  | "generator"
  | "date"
  | "instant"
  /** Its string says all that is not a property. */
  | "printable"
  | "boxed"
  | "buffer"
  | "typed array"
  | "data view"
  | "memory"
  /** Its state changes only in calls that taint the thread. */
  | "entrusted"
  | "unknown";

const ITERATOR = Object.getPrototypeOf(Object.getPrototypeOf([].values()));
const temporal: Record<string, unknown> = Reflect.get(globalThis, "Temporal") ??
  {};

const CLASSES: [Kind, unknown[]][] = [
  ["plain", [
    Object,
    Array,
    Error,
    TextEncoder,
    FinalizationRegistry,
  ]],
  ["iterator", [ListIterator, KeyIterator, Cursor]],
  ["memory", [globalThis.WebAssembly?.Memory]],
  ["map", [Map]],
  ["set", [Set]],
  ["weak", [WeakMap, WeakSet]],
  ["weak reference", [WeakRef]],
  ["keyed iterator", [KeyedIterator]],
  ["date", [Date]],
  ["printable", [
    RegExp,
    URL,
    DOMException,
    ...Object.getOwnPropertyNames(temporal).map((name) => temporal[name]),
  ]],
  ["instant", [temporal.Instant, temporal.ZonedDateTime]],
  ["boxed", [Number, String, Boolean, BigInt, Symbol]],
  ["buffer", [ArrayBuffer, SharedArrayBuffer]],
  ["data view", [DataView]],
];

const KINDS = new Map<unknown, Kind>([
  ...CLASSES.flatMap(([kind, classes]) =>
    classes.flatMap((each) => {
      const { prototype } = each as { prototype?: object } ?? {};
      return prototype ? [[prototype, kind] as const] : [];
    })
  ),
  [null, "plain"],
  [ITERATOR, "plain"],
  [GENERATOR, "generator"],
]);

export function kindOf(object: object): Kind {
  const prototype = Object.getPrototypeOf(object);
  if (shapeOf(object)) return "typed array";
  for (let at = prototype;; at = Object.getPrototypeOf(at)) {
    const kind = KINDS.get(at);
    // A generator inherits from its function's prototype, which inherits from this.
    if (prototype === GENERATOR) return "plain";
    if (kind) return kind === "plain" || !isPrototype(object) ? kind : "plain";
    const nature = natureOf(at);
    if (nature === "stateful") return "entrusted";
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
