// Runs schedules that fast-check generates, and has it shrink one that fails.

import fc from "fast-check";
import type { Machine } from "../core/machine.ts";
import type { Execution } from "./execute.ts";
import type { Progress, Searching, SearchOptions } from "./search.ts";

// These are amounts of work: see budget.ts.
const BATCH = 1e6;
const SHRINKING = 20e6;
const GENERATING = 300;

export interface Sampler<T> {
  /** Which count of `Progress` its runs go to. */
  readonly count: "runs" | "priorityRuns";
  /** It is asked for again before each batch. */
  schedules(): fc.Arbitrary<T>;
  execute(schedule: T): Execution;
}

export function* sample<T>(
  { system: { budget } }: Machine,
  { runs, seed }: SearchOptions,
  progress: Progress,
  sampler: Sampler<T>,
): Searching {
  let failure: { moves: readonly number[]; at: number } | undefined;
  const holds = (schedule: T) => {
    if (failure && budget.spent > failure.at + SHRINKING) return true;
    budget.spend(GENERATING);
    const { moves, property } = sampler.execute(schedule);
    progress.longestRun = Math.max(progress.longestRun ?? 0, moves.length);
    if (!failure) progress[sampler.count] = (progress[sampler.count] ?? 0) + 1;
    // The last schedule that fails is the smallest.
    if (property) failure = { moves, at: failure?.at ?? budget.spent };
    return !property;
  };

  for (let done = 0, size = 1; done < runs; yield) {
    const before = budget.spent;
    const numRuns = Math.min(size, runs - done);
    const errors: unknown[] = [];
    const guarded = (schedule: T) => {
      try {
        return errors.length > 0 || holds(schedule);
      } catch (error) {
        // It is the checker's own, and no failure of the schedule's.
        return errors.push(error) > 0;
      }
    };
    fc.check(fc.property(sampler.schedules(), guarded), {
      numRuns,
      seed: Math.imul(seed % 2 ** 32, 1_000_003) + done | 0,
      unbiased: true,
    });
    if (errors.length > 0) throw errors[0];
    if (failure) return { moves: failure.moves };
    done += numRuns;
    if (budget.spent - before < BATCH) size *= 2;
  }
  return {};
}
