// Follows the built-in objects of a realm: this thread's own, or those of a context of `node:vm`.

import { withoutInsertions } from "../protocol.ts";
import { followBuffers, followWebAssembly } from "./memory/buffers.ts";
import { followJson } from "./memory/runtime_calls.ts";
import {
  followDataViews,
  followReflection,
  followSlices,
  followTypedArrays,
} from "./memory/typed_arrays.ts";
import { apply, type Method, originals, type Realm, wrap } from "./natives.ts";
import { followAtomics } from "./order/atomics.ts";
import { followWaits } from "./order/waits.ts";
import { chance, me, numbers } from "./tables.ts";

const followed = new WeakSet<object>();

/** A context may have been given some of another realm's objects, which are followed already. */
export function isNew(builtIn: object | undefined): boolean {
  if (Object(builtIn) !== builtIn || followed.has(builtIn!)) return false;
  followed.add(builtIn!);
  return true;
}

export function followRealm(realm: Realm): void {
  if (isNew(realm.SharedArrayBuffer?.prototype)) {
    followSlices(realm);
    followBuffers(realm);
  }
  if (isNew(realm.Atomics)) {
    followAtomics(realm);
    followWaits(realm);
  }
  const typedArray = Object.getPrototypeOf(realm.Float64Array.prototype);
  if (isNew(typedArray)) followTypedArrays(typedArray, realm);
  if (isNew(realm.DataView.prototype)) followDataViews(realm);
  if (isNew(realm.WebAssembly)) followWebAssembly(realm);
  if (isNew(realm.Object)) followReflection(realm);
  if (isNew(realm.JSON)) followJson(realm);
  if (isNew(realm.Math)) seedRandom(realm);
  if (isNew(realm.Function.prototype)) hideInsertions(realm);
}

let drawn = 0;

/** So that a replay draws the same numbers. */
function seedRandom({ Math: math }: Realm): void {
  wrap(math, "random", () => () =>
    chance(8, numbers[me], ++drawn) +
    Math.floor(chance(9, numbers[me], drawn) * 2 ** 21) / 2 ** 53);
}

/** Code is often sent to a worker as text, and must not bring the agent's calls along. */
function hideInsertions({ Function }: Realm): void {
  wrap<Method<object>>(Function.prototype, "toString", (real) =>
    function () {
      return withoutInsertions(apply(real, originalOf(this), []) as string);
    });
}

function originalOf(wrapper: object): object {
  return originals.has(wrapper) ? originalOf(originals.get(wrapper)!) : wrapper;
}
