// Which of the runtime's own functions a thread may call. They are listed, so any
// other, such as one that does I/O, makes the verdict inconclusive.

import { Buffer } from "node:buffer";
import { ITERATORS } from "./iterators.ts";
import type { Callable } from "./world.ts";

export type Nature =
  /** It depends on nothing but what it is given. */
  | "pure"
  /** So too, but it is no part of the language, and knows nothing of the checker's views. */
  | "helper"
  /** Its objects have state that cannot be seen. */
  | "stateful"
  /** It prints. A replay would do so thousands of times. */
  | "silent";

const GLOBALS: Record<Nature, string> = {
  pure:
    "Object Function Array String Number Boolean Symbol BigInt Math JSON Reflect " +
    "RegExp Map Set WeakMap WeakSet WeakRef FinalizationRegistry Proxy ArrayBuffer " +
    "SharedArrayBuffer DataView Atomics Date Temporal Iterator Error AggregateError " +
    "EvalError RangeError ReferenceError SyntaxError TypeError URIError SuppressedError " +
    "parseInt parseFloat isNaN isFinite encodeURI encodeURIComponent decodeURI " +
    "decodeURIComponent Int8Array Uint8Array Uint8ClampedArray Int16Array Uint16Array " +
    "Int32Array Uint32Array Float16Array Float32Array Float64Array BigInt64Array " +
    "BigUint64Array",
  helper: "TextEncoder DOMException atob btoa",
  stateful: "TextDecoder URL URLSearchParams Intl DisposableStack",
  silent: "console",
};

const MODULES: Readonly<Record<string, Nature>> = {
  "node:assert": "helper",
  "node:assert/strict": "helper",
  "node:path": "helper",
  "node:os": "helper",
  "node:url": "stateful",
  "node:util": "stateful",
  "node:events": "stateful",
};

/** These would run code that is not instrumented, or on the real event loop. */
const UNLISTED = [
  "fromAsync",
  "promisify",
  "callbackify",
  "aborted",
  "once",
  "on",
];

const natures = new Map<unknown, Nature>();

/** The prototype of all generators. */
export const GENERATOR: Generator =
  Object.getPrototypeOf(function* () {}).prototype;
export const ASYNC_FUNCTION: object = Object.getPrototypeOf(async () => {});

/** The nature of a listed function, or of a listed object that holds such. */
export function natureOf(value: unknown): Nature | undefined {
  if (natures.size === 0) listGlobals();
  return natures.get(value);
}

/** Lists the functions of a built-in module that a thread may call. */
export function listModule(url: string, namespace: object): void {
  if (natures.size === 0) listGlobals();
  if (url in MODULES) list(namespace, MODULES[url]);
}

function listGlobals(): void {
  const iterators = [[], new Map(), new Set(), "", "".matchAll(/a/g)]
    .map((each) => Object.getPrototypeOf(each[Symbol.iterator]()));
  const { prototype: helper } = Reflect.get(globalThis, "Iterator") ?? {};
  if (helper) {
    iterators.push(Object.getPrototypeOf(helper.drop.call([].values(), 0)));
  }
  for (const [nature, names] of Object.entries(GLOBALS)) {
    for (const name of names.split(" ")) {
      list(Reflect.get(globalThis, name), nature as Nature);
    }
    if (nature !== "pure") continue;
    for (const each of [GENERATOR, ...iterators, ...ITERATORS]) {
      list(each, "pure");
    }
  }
  list(Buffer, "helper");
  natures.set(ASYNC_FUNCTION, "pure");
  natures.delete(GENERATOR.constructor.constructor);
}

function list(value: unknown, nature: Nature): void {
  if (Object(value) !== value || natures.has(value)) return;
  natures.set(value, nature);
  const holder = value as Callable;
  list(Object.getPrototypeOf(holder), nature);
  for (const key of Reflect.ownKeys(holder)) {
    // As statics only: an emitter's methods of these names are plain.
    const isStatic = !Object.hasOwn(holder, "constructor");
    if (isStatic && UNLISTED.includes(key as string)) continue;
    const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key)!;
    for (const each of [value, get, set]) list(each, nature);
  }
}
