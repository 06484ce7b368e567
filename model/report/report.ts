// What a check returns. It is plain data, and is what `--json` prints.

import type { FoldedLoop } from "../machine/loops.ts";
import type { ProgramKind, Property, Size } from "../machine/program.ts";
import type { SourceLine } from "../machine/site.ts";
import type { Reduction } from "../search/exhaustive.ts";

/** The outcome of a check. Tell the four apart by `verdict`. */
export type Report = Verified | Passed | Violated | Inconclusive;

/** What every report says. */
export interface Summary extends Size {
  /** The version of this format. */
  readonly format: 1;
  /** The name or file that was checked. */
  readonly subject: string;
  /** What kind of code that is. */
  readonly kind: ProgramKind;
  /** The properties that were checked. */
  readonly properties: readonly Property[];
  /** The loops that were folded, and what was assumed of each. */
  readonly loops: readonly FoldedLoop[];
  /** How many random schedules were tried. */
  readonly runs?: number;
  /** The seed of those schedules. */
  readonly seed?: number;
  /** How many states the exhaustive search stored. */
  readonly states?: number;
  /** The reductions that the exhaustive search found valid, and used. */
  readonly reductions?: readonly Reduction[];
}

/** Every schedule at this size was covered, and none breaks a property. */
export interface Verified extends Summary {
  /** Tells this report from the others. */
  readonly verdict: "verified";
  /** How many states that took. */
  readonly states: number;
}

/** The schedules that were tried break nothing. That is no proof. */
export interface Passed extends Summary {
  /** Tells this report from the others. */
  readonly verdict: "passed";
}

/** A limit was reached, or the code does something that cannot be modelled. */
export interface Inconclusive extends Summary {
  /** Tells this report from the others. */
  readonly verdict: "inconclusive";
  /** Which, and what to do about it. */
  readonly reason: string;
}

/** A schedule breaks a property. */
export interface Violated extends Summary {
  /** Tells this report from the others. */
  readonly verdict: "violated";
  /** The broken property. */
  readonly property: Property;
  /** What went wrong, in a sentence. */
  readonly headline: string;
  /** What the `replay` option takes to show this again. */
  readonly schedule: string;
  /** The value that each cell starts with, by name. */
  readonly cells: Readonly<Record<string, CellValue>>;
  /** The steps that lead to the violation. */
  readonly trace: readonly TraceStep[];
  /** The threads that are left waiting. */
  readonly waiting: readonly Waiter[];
}

/** A 64-bit value is a decimal string, as JSON has no bigint. */
export type CellValue = number | string;

/** What a thread is doing. */
export type Activity =
  | "idle"
  | "running"
  | "acquiring"
  | "holding"
  | "releasing"
  | "asleep"
  | "finished";

/** One step of a counterexample. */
export interface TraceStep {
  /** The thread that moves, from 1. */
  readonly thread: number;
  /** The step and its result, as in `tail.exchange(2) → 1`. */
  readonly text: string;
  /** What else came of it, such as a return from `unlock`. */
  readonly notes: readonly string[];
  /** The name of the cell that it touches. */
  readonly cell?: string;
  /** The value that it leaves in that cell, if it writes. */
  readonly stored?: CellValue;
  /** The line that takes it. */
  readonly at?: SourceLine;
  /** What each thread is doing afterwards. */
  readonly threads: readonly Activity[];
}

/** A thread that cannot go on until another acts. */
export interface Waiter {
  /** The thread, from 1. */
  readonly thread: number;
  /** What it waits for, as in `spins on node2.owner, which is 0`. */
  readonly text: string;
  /** The line at which it waits. */
  readonly at?: SourceLine;
}

export function inconclusive(summary: Summary, { message }: Error): Report {
  return { verdict: "inconclusive", reason: message, ...summary };
}
