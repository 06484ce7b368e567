// Folds the repeats of a trace, so that the few steps that matter fit on one screen.

import type { TraceStep } from "./mod.ts";
import { count } from "../core/wording.ts";

/** The most steps in one iteration, and the fewest iterations that are worth folding. */
const MAX_PERIOD = 64;
const MIN_ITERATIONS = 4;

export function fold(trace: readonly TraceStep[]): TraceStep[] {
  const keys = (shape: (text: string) => string) =>
    trace.map(({ thread, text, at, notes, races }) =>
      shape([thread, text, notes, races].join()) + at?.line
    );
  const [exact, alike] = [
    keys(String),
    keys((text) => text.replace(/(?<=\D)-?\d+/g, "0")),
  ];
  const folded: TraceStep[] = [];
  /** By index in `trace`: the index in `folded` of that step, or of the one that stands for it. */
  const places: number[] = [];

  for (let start = 0; start < trace.length;) {
    let end = start + 1;
    const times = iterationsAt(exact, start, 1);
    const { period, iterations } = times > 1
      ? { period: 1, iterations: 1 }
      : longestLoop(alike, start);
    if (times > 1) {
      end = start + times;
      folded.push({
        ...trace[start],
        notes: [`${times} times in a row`, ...trace[start].notes],
      });
    } else if (iterations >= MIN_ITERATIONS) {
      // The first iteration and the last are shown.
      for (const step of trace.slice(start, start + period)) {
        places.push(folded.push(step) - 1);
      }
      end = start + (iterations - 1) * period;
      folded.push(
        summary(trace.slice(start + period, end), iterations - 2, period),
      );
    } else folded.push(trace[start]);
    while (places.length < end) places.push(folded.length - 1);
    start = end;
  }
  return folded.map((step) =>
    step.from === undefined ? step : { ...step, from: places[step.from] }
  );
}

function longestLoop(
  keys: readonly string[],
  start: number,
): { period: number; iterations: number } {
  let best = { period: 1, iterations: 1 };
  for (let period = 1; period <= MAX_PERIOD; period++) {
    const iterations = iterationsAt(keys, start, period);
    if (
      iterations >= MIN_ITERATIONS &&
      iterations * period > best.iterations * best.period + period
    ) {
      best = { period, iterations };
    }
  }
  return best;
}

function iterationsAt(
  keys: readonly string[],
  start: number,
  period: number,
): number {
  let end = start + period;
  while (end < keys.length && keys[end] === keys[end - period]) end++;
  return Math.floor((end - start) / period);
}

function summary(
  steps: readonly TraceStep[],
  iterations: number,
  period: number,
): TraceStep {
  const { thread, at, threads } = steps.at(-1)!;
  const write = steps.findLast(({ stored }) => stored !== undefined);
  return {
    thread,
    text: `… ${count(iterations, "more iteration")} of the last ${
      period > 1 ? `${period} steps` : "step"
    }`,
    notes: [],
    ...write && { cell: write.cell, stored: write.stored },
    at,
    threads,
  };
}
