// The last steps of a run, for its trace, and who took the first ones, for its schedule.
// Only the holder of the scheduler's lock writes these.

import type { Choice } from "../../core/live_schedule.ts";
import {
  type Element,
  type History,
  MAX_THREADS,
  OPS,
  type Step,
} from "../protocol.ts";
import { placeOf } from "./places.ts";
import { floats, ints, me, numbers, plan, slots } from "./tables.ts";

const KEPT_STEPS = 256;
const KEPT_CHOICES = 400;
/** Reading a stack takes as long as a hundred steps, so only this many in a row are placed. */
const PLACED_STEPS = 500;

const FIELDS = [
  "thread",
  "op",
  "buffer",
  "view",
  "index",
  "a",
  "b",
  "result",
  "after",
  "place",
] as const;

const counts = floats("counts", 2);
const [STEPS, CHOICES] = [0, 1];
const ring = floats("ring", KEPT_STEPS * FIELDS.length);
/** Pairs of a slot and how many steps it took. */
const choices = ints("choices", 2 * KEPT_CHOICES);

/** By slot, a cache line apart: how many accesses its threads have had checked. */
const [APART, accesses] = [16, floats("accesses", 16 * MAX_THREADS)];
export const myAccesses: Float64Array = accesses.subarray(APART * me);

/** How many steps all threads have taken. */
export function steps(): number {
  return counts[STEPS];
}

/** Where this thread is, if the step that it is about to take is likely to be in a trace. */
export function placeOfStep(): number {
  const number = steps();
  return number < PLACED_STEPS ||
      Math.abs(number - (plan.lastStep ?? -Infinity)) < 4 * PLACED_STEPS
    ? placeOf()
    : 0;
}

/** `op` is an index of `OPS`. */
export function record(
  op: number,
  place: number,
  a: number,
  b: number,
  result: number,
  after: number,
  buffer: number,
  view: number,
  index: number,
): void {
  const row = (counts[STEPS]++ & KEPT_STEPS - 1) * FIELDS.length;
  ring[row] = numbers[me];
  ring[row + 1] = op;
  ring[row + 2] = buffer;
  ring[row + 3] = view;
  ring[row + 4] = index;
  ring[row + 5] = a;
  ring[row + 6] = b;
  ring[row + 7] = result;
  ring[row + 8] = after;
  ring[row + 9] = place;

  const end = 2 * counts[CHOICES];
  if (end === choices.length) return;
  if (end > 0 && choices[end - 2] === me) choices[end - 1]++;
  else {
    choices.set([me, 1], end);
    counts[CHOICES]++;
  }
}

/** The same for a step that is too rare to need speed. */
export function note(
  op: Step["op"],
  place: number,
  { a = -1, b = -1, result = 0, buffer = -1, view = 0, index = 0 }: Partial<
    Element & Pick<Step, "a" | "b" | "result">
  > = {},
): void {
  record(OPS.indexOf(op), place, a, b, result, 0, buffer, view, index);
}

export function history(): History {
  const count = steps();
  const length = Math.min(count, KEPT_STEPS);
  return {
    steps: count,
    last: Array.from({ length }, (_, i) => stepAt(count - length + i)),
    choices: Array.from(
      { length: counts[CHOICES] },
      (_, i): Choice => [choices[2 * i], choices[2 * i + 1]],
    ),
    accesses: Array.from({ length: slots() }, (_, i) => accesses[APART * i])
      .reduce((sum, each) => sum + each),
  };
}

function stepAt(number: number): Step {
  const row = (number % KEPT_STEPS) * FIELDS.length;
  const fields = Object.fromEntries(
    FIELDS.map((name, i) => [name, ring[row + i]]),
  ) as Record<typeof FIELDS[number], number>;
  return { ...fields, number, op: OPS[fields.op] };
}
