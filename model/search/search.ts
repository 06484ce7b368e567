// What every search is: a generator that yields often, so that several can share the time.

import type { Doubt } from "../errors.ts";
import type { Machine } from "../core/machine.ts";

/** A way in which the search skipped states that cannot change the verdict. */
export type Reduction = "symmetry" | "dead nodes" | "merging" | "partial order";

export interface SearchOptions {
  readonly runs: number;
  readonly seed: number;
  readonly maxStates: number;
  readonly reductions: boolean;
  readonly preemptions?: number;
  /** Whether to leave out jumps that a thread may not be able to make. That is no proof. */
  readonly cautious?: boolean;
}

/** How far the searches have got. Each keeps its own fields up to date. */
export interface Progress {
  /** The schedules of the random search, and those of PCT. */
  runs?: number;
  priorityRuns?: number;
  /** The most steps that any of those took. */
  longestRun?: number;
  states?: number;
  reductions?: Reduction[];
  /** The largest bound on preemptions that has been searched in full. */
  preemptions?: number;
}

/** How a search ends. With no field set, it has tried what it was asked to. */
export interface Finding {
  /** The way to a violation. */
  readonly moves?: readonly number[];
  /** Whether it has seen every state. */
  readonly isComplete?: boolean;
  /** Why it could not finish. */
  readonly doubt?: Doubt;
}

export type Searching<T = Finding> = Generator<void, T>;

export type Search = (
  machine: Machine,
  options: SearchOptions,
  progress: Progress,
) => Searching;

/** Runs a search with no other beside it. */
export function toEnd<T>(searching: Searching<T>): T {
  for (;;) {
    const { done, value } = searching.next();
    if (done) return value;
  }
}
