// The built-ins that the checker's own code uses while a thread runs. The code shares them with
// the checker, so it may not change them.

import { ITERATORS } from "../../host/language/iterators.ts";

const CLASSES = [
  Object,
  Array,
  Map,
  Set,
  WeakMap,
  WeakSet,
  Function,
  String,
  Number,
  RegExp,
];

const ORIGINAL_KEYS = new Map<unknown, Set<unknown>>(
  [
    ...CLASSES.flatMap((each) => [each, each.prototype]),
    ...[[].values(), new Map().keys(), new Set().keys()].map(
      Object.getPrototypeOf,
    ),
    ...ITERATORS.map(({ prototype }) => prototype),
    Object.getPrototypeOf(Object.getPrototypeOf([].values())),
    Object.getPrototypeOf(Int32Array.prototype),
    Reflect,
    JSON,
  ].map((each) => [each, new Set(Reflect.ownKeys(each))]),
);

/**
 * Adding a method to one is harmless, but not replacing one, nor adding what every object or
 * array would inherit.
 */
export function isProtected(object: unknown, key: unknown): boolean {
  const keys = ORIGINAL_KEYS.get(object);
  if (!keys || key === undefined || Object(key) === key) return false;
  const isIndex = typeof key !== "symbol" && !Number.isNaN(Number(key));
  return object === Object.prototype ||
    (object === Array.prototype && isIndex) || keys.has(key);
}
