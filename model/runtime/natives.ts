// Which of the runtime's own functions a thread may really call. They are listed, so any
// other that has no stand-in, such as one that does I/O, makes the verdict inconclusive.

import { Buffer } from "node:buffer";
import { ITERATORS } from "./iterators.ts";
import type { Callable } from "./simulation.ts";

export type Nature =
  /** It is part of the language, and depends on nothing but what it is given. */
  | "pure"
  /** So too, and it looks at what its arguments are, but never into them. */
  | "shallow"
  /** It reads its arguments, so it gets copies of shared views, and making those is a plain read. */
  | "reader"
  /** A reader whose objects have state that cannot be seen. */
  | "stateful"
  /** A reader that prints. It is not called, as a replay would do so thousands of times. */
  | "silent"
  /** It reads a file or a setting of the host. It is called once, and its answer is kept. */
  | "query";

type Listing = Partial<Record<Nature, string>>;

/** In these lists `a.b` is a property, and `*` is all of a module. */
const GLOBALS: Listing = {
  pure:
    "Object Function Array String Number Boolean Symbol BigInt Math JSON Reflect " +
    "RegExp Map Set WeakMap WeakSet WeakRef FinalizationRegistry Proxy ArrayBuffer " +
    "SharedArrayBuffer DataView Atomics Date Temporal Iterator Error AggregateError " +
    "EvalError RangeError ReferenceError SyntaxError TypeError URIError SuppressedError " +
    "parseInt parseFloat isNaN isFinite encodeURI encodeURIComponent decodeURI escape " +
    "unescape decodeURIComponent Int8Array Uint8Array Uint8ClampedArray Int16Array " +
    "Uint16Array Int32Array Uint32Array Float16Array Float32Array Float64Array " +
    "BigInt64Array BigUint64Array",
  reader: "TextEncoder DOMException atob btoa URL Deno.inspect Deno.errors",
  stateful: "TextDecoder URLSearchParams Intl",
  silent: "console performance.mark performance.measure",
  query:
    "Deno.readTextFileSync Deno.readFileSync Deno.statSync Deno.lstatSync " +
    "Deno.realPathSync Deno.cwd Deno.env.get Deno.env.has",
};

const ASSERT: Listing = {
  shallow:
    "ok equal notEqual strictEqual notStrictEqual fail ifError match doesNotMatch",
  reader:
    "deepEqual notDeepEqual deepStrictEqual notDeepStrictEqual partialDeepStrictEqual " +
    "AssertionError",
};

const MODULES: Readonly<Record<string, Listing>> = {
  "node:assert": ASSERT,
  "node:assert/strict": ASSERT,
  "node:path": { reader: "*" },
  "node:path/posix": { reader: "*" },
  "node:path/win32": { reader: "*" },
  "node:querystring": { reader: "*" },
  "node:url": { reader: "fileURLToPath pathToFileURL format parse resolve" },
  "node:util": {
    shallow: "types",
    reader:
      "format formatWithOptions inspect isDeepStrictEqual stripVTControlCharacters " +
      "styleText parseArgs inherits",
  },
  "node:util/types": { shallow: "*" },
  "node:string_decoder": { stateful: "*" },
  "node:crypto": { stateful: "createHash Hash", reader: "hash" },
  "node:module": { reader: "isBuiltin" },
  "node:os": {
    query:
      "arch endianness homedir hostname machine platform release tmpdir totalmem type version",
  },
  "node:fs": {
    query:
      "accessSync existsSync lstatSync readdirSync readFileSync readlinkSync " +
      "realpathSync statSync",
    reader: "Stats Dirent",
  },
};

/** These would run code that is not instrumented, or on the real event loop. */
const UNLISTED = ["fromAsync", "createObjectURL", "revokeObjectURL"];

const natures = new Map<unknown, Nature>();

/** The prototype of all generators. */
export const GENERATOR: Generator =
  Object.getPrototypeOf(function* () {}).prototype;
export const ASYNC_FUNCTION: object = Object.getPrototypeOf(async () => {});
export const ASYNC_GENERATOR_FUNCTION: object = Object.getPrototypeOf(
  async function* () {},
);

/** The nature of a listed function, or of a listed object that holds such. */
export function natureOf(value: unknown): Nature | undefined {
  if (natures.size === 0) listGlobals();
  return natures.get(value);
}

/** Lists the functions of a built-in module that a thread may call. */
export function listModule(url: string, exports: object): void {
  if (natures.size === 0) listGlobals();
  if (!(url in MODULES) || listed.has(url)) return;
  listed.add(url);
  listFrom(exports, MODULES[url]);
  if (MODULES[url] !== ASSERT) return;
  // The module is itself the function `ok`, and so is its strict twin.
  const { strict } = exports as { strict: object };
  listFrom(strict, ASSERT);
  natures.set(exports, "shallow").set(strict, "shallow");
}

const listed = new Set<string>();

/** Lets a thread call the methods of something that a query has returned, such as a file's `Stats`. */
export function listMethods(value: object): void {
  list(Object.getPrototypeOf(value), "reader");
  for (const each of Object.getOwnPropertyNames(value)) {
    const { value: method } = Object.getOwnPropertyDescriptor(value, each)!;
    if (typeof method === "function") list(method, "reader");
  }
}

function listGlobals(): void {
  const iterators = [[], new Map(), new Set(), "", "".matchAll(/a/g)]
    .map((each) => Object.getPrototypeOf(each[Symbol.iterator]()));
  const { prototype: helper, from } = Reflect.get(globalThis, "Iterator") ?? {};
  if (helper) {
    const made = [
      helper.drop.call([].values(), 0),
      from({ next: () => ({ done: true, value: undefined }) }),
    ];
    iterators.push(...made.map((each) => Object.getPrototypeOf(each)));
  }
  listFrom(globalThis, { pure: GLOBALS.pure });
  for (const each of [GENERATOR, ...iterators, ...ITERATORS]) {
    list(each, "pure");
  }
  listFrom(globalThis, GLOBALS);
  list(Buffer, "reader");
  natures.set(Buffer.isBuffer, "shallow").set(ASYNC_FUNCTION, "pure")
    .set(ASYNC_GENERATOR_FUNCTION, "pure");
  natures.delete(GENERATOR.constructor.constructor);
}

function listFrom(holder: object, listing: Listing): void {
  for (const [nature, names] of Object.entries(listing)) {
    for (const name of names.split(" ")) {
      const path = name === "*" ? [] : name.split(".");
      const value = path.reduce(
        (each, key) => each && Reflect.get(each, key),
        holder,
      );
      // `ok` holds all the other functions of its module.
      if (name === "ok") natures.set(value, nature as Nature);
      else list(value, nature as Nature);
    }
  }
}

function list(value: unknown, nature: Nature): void {
  if (Object(value) !== value || natures.has(value)) return;
  natures.set(value, nature);
  const holder = value as Callable;
  list(Object.getPrototypeOf(holder), nature);
  for (const key of Reflect.ownKeys(holder)) {
    if (UNLISTED.includes(key as string)) continue;
    const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key)!;
    for (const each of [value, get, set]) list(each, nature);
  }
}

/** Whether the options of a call that reads a file would also make or change it. */
export function opensForWriting(options: unknown): boolean {
  const { flag, flags, write, create, append, truncate } = Object(options);
  return ![undefined, "r", "rs", 0].includes(flag ?? flags) ||
    Boolean(write || create || append || truncate);
}
