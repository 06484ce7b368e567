// The edge values of every option, and the error that the manual gives for each bad one.

import fc from "fast-check";

/** In milliseconds. A test waits for shorter timeouts, and never for longer ones. */
export const SHORT = 2;

const NOT_NUMBERS = [null, "5", 5n, true, {}, Symbol("five")];
const NO_TIME = [0, -0, -5, -Infinity, -Number.MIN_VALUE];
const LITTLE_TIME = [Number.MIN_VALUE, 0.1 + 0.2 - 0.3, 1e-7, 1e-6, 0.5, 1];
const LONG_TIME = [1e6 + 1e-9, 2 ** 31, 2 ** 53, Number.MAX_VALUE, Infinity];

/** Picks from each list with its weight. */
const weighted = (...pairs) =>
  fc.oneof(
    ...pairs.map(([weight, values]) => ({
      weight,
      arbitrary: fc.constantFrom(...values),
    })),
  );

export const timeouts = weighted(
  [8, [undefined]],
  [2, NO_TIME],
  [3, LITTLE_TIME],
  [3, LONG_TIME],
  [1, [NaN, ...NOT_NUMBERS]],
);

/** When a call's signal aborts, or what it gets in place of one. */
export const signals = weighted(
  [6, [undefined]],
  [8, ["before", "at once", "later", "later"]],
  [1, [null, 1, {}, { aborted: false, addEventListener() {} }]],
);

/** What a call gets in place of its options, if anything. */
export const strangeOptions = weighted(
  [30, [undefined]],
  [1, [null, 5, "5", () => {}, { capacity: 1 }, { patience: 1 }]],
);

export const PATIENCES = [
  undefined,
  0,
  -0,
  ...LITTLE_TIME,
  ...LONG_TIME,
];
export const patiences = weighted([3, PATIENCES], [1, [
  -1,
  -Number.MIN_VALUE,
  NaN,
  ...NOT_NUMBERS,
]]);

export const capacities = weighted(
  [3, [undefined, 1, 2, 33, 65_536]],
  [1, [0, -0, -1, 1.5, 2 ** 24 + 1, NaN, Infinity, ...NOT_NUMBERS]],
);

export const byteOffsets = weighted(
  [3, [undefined, 0, -0, 4, 128]],
  [1, [-4, 2, 0.5, 2 ** 53, NaN, Infinity, ...NOT_NUMBERS]],
);

/** Slots of a queue, and names of threads. */
export const indices = weighted(
  [3, [0, -0, 1, 2, 3]],
  [1, [-1, 0.5, 2 ** 29, 2 ** 32, NaN, Infinity, undefined, ...NOT_NUMBERS]],
);

/** The error for a number that is out of range unless it `isFine`. It may be left out. */
export function numberError(value, isFine) {
  if (value === undefined) return undefined;
  if (typeof value !== "number") return "TypeError";
  return isFine(value) ? undefined : "RangeError";
}

/** The error that a call's options bring about, before it looks at the lock. */
export function optionsError({ strange, timeout, signal }, isAsync) {
  if (strange !== undefined) return "TypeError";
  if (!isAsync && signal !== undefined) return "TypeError";
  const error = numberError(timeout, (value) => !Number.isNaN(value));
  if (error || signal === undefined) return error;
  if (typeof signal !== "string") return "TypeError";
  return signal === "before" ? "Aborted" : undefined;
}
