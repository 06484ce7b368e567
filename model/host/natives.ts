// Knows the registry's harmless functions by identity, with all that hangs on them.

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { ASYNC_GENERATOR, ITERATORS } from "./language/iterators.ts";
import type { Listing, Nature } from "./offer.ts";
import { listingsOf } from "./mod.ts";
import type { Callable } from "./simulation.ts";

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
  if (listed.has(url)) return;
  listed.add(url);
  // `node:assert` is itself the function `ok`, and so is its strict twin.
  const holders = url.startsWith("node:assert")
    ? [exports, Reflect.get(exports, "strict")]
    : [];
  for (const holder of [exports, ...holders]) listFrom(holder, listingsOf(url));
  for (const holder of holders) natures.set(holder, "shallow");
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

  for (const each of [GENERATOR, ...iterators, ...ITERATORS]) {
    list(each, "pure");
  }
  listFrom(globalThis, listingsOf("globalThis"));
  list(Buffer, "reader");
  natures.set(Buffer.isBuffer, "shallow");
  // Not what hangs on these, as their constructors make code that is not instrumented.
  for (
    const each of [
      ASYNC_FUNCTION,
      ASYNC_GENERATOR_FUNCTION,
      ASYNC_GENERATOR,
      Object.getPrototypeOf(ASYNC_GENERATOR),
    ]
  ) natures.set(each, "pure");
  natures.delete(GENERATOR.constructor.constructor);
}

function listFrom(holder: object, listings: readonly Listing[]): void {
  for (const [nature, names] of listings.flatMap(Object.entries)) {
    for (const name of names.split(" ")) {
      const path: string[] = name === "*" ? [] : name.split(".");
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
  if (typeof options !== "object" || options === null) return false;
  // A getter could give the real function another answer.
  const isData = !types.isProxy(options) &&
    [Object.prototype, null].includes(Object.getPrototypeOf(options)) &&
    Object.values(Object.getOwnPropertyDescriptors(options)).every(({ get }) =>
      !get
    );
  if (!isData) return true;
  const { flag, flags, write, create, append, truncate } = Object(options);
  return ![undefined, "r", "rs", 0].includes(flag ?? flags) ||
    Boolean(write || create || append || truncate);
}
