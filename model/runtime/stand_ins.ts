// All the functions of the platform that a thread must not really call, each with
// what it calls instead.

import { ATOMICS } from "./atomics.ts";
import { BUFFERS } from "./buffers.ts";
import { cloneHere } from "./clone.ts";
import { SYSTEM } from "./system.ts";
import { TIME } from "./time.ts";
import { VIEWS } from "./views.ts";
import type { Callable, Replacement } from "./simulation.ts";

export const REPLACEMENTS: readonly Replacement[] = [
  ...ATOMICS,
  ...VIEWS,
  ...BUFFERS,
  ...SYSTEM,
  ...TIME,
  [
    globalThis,
    "structuredClone",
    (simulation, _, [value, options]) =>
      cloneHere(simulation, value, options?.transfer),
  ] satisfies Replacement,
].filter(([holder, key]) => holder && key in holder);

/** The stand-ins, by the real function. */
export const STAND_INS: ReadonlyMap<Callable, Replacement[2]> = new Map(
  REPLACEMENTS.map(([holder, key, standIn]) => [
    Reflect.get(holder!, key),
    standIn,
  ]),
);
