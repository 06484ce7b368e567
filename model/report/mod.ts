// What a check returns. It is plain data, and is what `--json` prints. This folder may import
// search/ and all that search/ may.

import type { SourceLine } from "../core/lines.ts";
import type { Property, Size, SubjectKind } from "../core/system.ts";
import type { FoldedLoop } from "../core/wording.ts";
import type { Reduction } from "../search/search.ts";

/** The outcome of a check. Tell the four apart by `verdict`. */
export type Report = Verified | Passed | Violated | Inconclusive;

/** What every report says. */
export interface Summary extends Size {
  /** The version of this format. */
  readonly format: 1;
  /** The name or file that was checked. */
  readonly subject: string;
  /** What kind of code that is. */
  readonly kind: SubjectKind;
  /** Of a variant: whether its own `lock` ran, or else how the standard one waited. */
  readonly lock?: "own" | "spinning" | "parking";
  /** The properties that were checked. */
  readonly properties: readonly Property[];
  /** How many threads could die, if any could. */
  readonly crashes?: number;
  /** The loops that were folded on evidence, in code that could not be instrumented. */
  readonly loops: readonly FoldedLoop[];
  /**
   * What the verdict takes for granted, in sentences. It is empty for an exact proof,
   * and for a violation. A report stored by version 0.1.0 lacks it.
   */
  readonly assumptions: readonly string[];
  /** What is probably a mistake, in sentences. A report from before this field lacks it. */
  readonly warnings: readonly string[];
  /** It is `"last"` if long timeouts expired only when no thread could move. */
  readonly timeouts?: "last";
  /**
   * If the code sets timers, how they fired: in the order in which they are due, as `"work"` that a longer
   * one may pass, or in `"any"` order.
   */
  readonly timers?: "ordered" | "work" | "any";
  /** It is `"live"` if only live runs were asked for. */
  readonly mode?: "live";
  /** What live runs would need, if the model had to check a program alone. */
  readonly liveNeeds?: string;
  /** What was searched, if that was not everything or there were live runs. */
  readonly covered?: Covered;
  /** How many random schedules were tried. */
  readonly runs?: number;
  /** The seed of those schedules. */
  readonly seed?: number;
  /** How many states the exhaustive search stored. */
  readonly states?: number;
  /** The reductions that the exhaustive search found valid, and used. */
  readonly reductions?: readonly Reduction[];
}

/** What a search that was stopped or bounded has covered. */
export interface Covered {
  /** Every schedule with at most this many preemptions was searched. */
  readonly preemptions?: number;
  /** How many random schedules were tried, those of PCT included. */
  readonly runs: number;
  /** Whether timeouts of a second or more could expire at any point, which makes a search larger. */
  readonly hasLongTimeouts?: boolean;
  /** How many live runs ended. */
  readonly liveRuns?: number;
  /** How many accesses to shared memory those runs checked. A thread's repeats may be left out. */
  readonly accesses?: number;
  /** How many events those runs delayed so that another passed them. */
  readonly reorderedEvents?: number;
  /** How many pairs of lines raced, and were accepted by a comment or by `ignore`. */
  readonly ignoredRaces?: number;
  /** How many raced inside a test runner's own code, and were left out. */
  readonly runnerRaces?: number;
  /** With `keepGoing`: how many live runs had a race or a failure. */
  readonly failedRuns?: number;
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
  /** With `trace`: the schedule that was followed. The next four are as in a violation. */
  readonly schedule?: string;
  /** With `trace`: the value that each cell starts with. */
  readonly cells?: Violated["cells"];
  /** With `trace`: the schedule's steps. */
  readonly trace?: Violated["trace"];
  /** With `trace`: the threads that wait at its end. */
  readonly waiting?: Violated["waiting"];
  /** With `trace`: what each thread is called, if the code starts workers. */
  readonly names?: Violated["names"];
  /** With `trace`: the threads that can move at its end, each with its next step. A live run has none. */
  readonly next?: readonly Waiter[];
}

/** A limit was reached, or the code does something that cannot be modelled. */
export interface Inconclusive extends Summary {
  /** Tells this report from the others. */
  readonly verdict: "inconclusive";
  /** Which, and what to do about it. */
  readonly reason: string;
  /** The end of what a live run printed, if it failed and the fault may be the checker's. */
  readonly output?: string;
}

/** A schedule breaks a property. */
export interface Violated extends Summary {
  /** Tells this report from the others. */
  readonly verdict: "violated";
  /** The broken property. */
  readonly property: Property;
  /** What went wrong, in a sentence. */
  readonly headline: string;
  /** The size at which the search found it, if it was then shrunk to `threads` and `rounds`. */
  readonly foundAt?: Size;
  /** What the `replay` option takes to show this again. */
  readonly schedule: string;
  /** The value that each cell starts with, by name. */
  readonly cells: Readonly<Record<string, CellValue>>;
  /** The steps that lead to the violation. */
  readonly trace: readonly TraceStep[];
  /** The threads that are left waiting. */
  readonly waiting: readonly Waiter[];
  /** For `data-race`: the two accesses. */
  readonly race?: readonly RacingAccess[];
  /** With `keepGoing`: the two accesses of each distinct race. */
  readonly races?: readonly (readonly RacingAccess[])[];
  /** With `keepGoing`: each distinct failure that is no race. */
  readonly failures?: readonly RunFailure[];
  /** The test in which it happened, where a live run could tell. */
  readonly test?: { readonly name: string; readonly file?: string };
  /** Of a live run's failure: whether a run without the checker failed too. */
  readonly failsPlainly?: boolean;
  /** Of a live run's failure: the fewest delayed events that were found to cause it. */
  readonly delayed?: readonly Delayed[];
  /** For `data-race` in a live run: the line that made the shared buffer. */
  readonly bufferMadeAt?: SourceLine;
  /** What each thread is called, thread 1's first, if the code starts workers. */
  readonly names?: readonly string[];
  /** If a live run failed: the runtime's name and version, as in `Deno 2.9.6`. */
  readonly runtime?: string;
  /** The end of what the program printed in this run, if it printed anything. */
  readonly output?: string;
}

/** One way in which live runs have failed. */
export interface RunFailure {
  /** As in `The test "adds" fails`. */
  readonly text: string;
  /** In how many runs. */
  readonly runs: number;
  /** That of the first of them. */
  readonly schedule: string;
}

/** An event that a live run has delayed. */
export interface Delayed {
  /** What came of it, in a sentence. */
  readonly text: string;
  /** As in `readFile`. */
  readonly call: string;
  /** The line of that call. */
  readonly at?: SourceLine;
  /** How long the delay was. */
  readonly milliseconds: number;
  /** The first few calls that ended meanwhile. */
  readonly passedBy: readonly {
    readonly call: string;
    readonly at?: SourceLine;
  }[];
}

/** A report that has steps to show. */
export type Traced =
  & Summary
  & Pick<Violated, "schedule" | "cells" | "trace" | "waiting">
  & Partial<Omit<Violated, "verdict">>
  & Pick<Passed, "next">;

export function isTraced(report: Report): report is Report & Traced {
  return "trace" in report;
}

/** One side of a data race. */
export interface RacingAccess {
  /** The thread, from 1. */
  readonly thread: number;
  /** The access, as in `writes int32[1] = 2`. */
  readonly text: string;
  /** The line that makes it. */
  readonly at?: SourceLine;
  /** In a live run: the program's own frames, innermost first. */
  readonly stack?: readonly SourceLine[];
}

/** A 64-bit integer is a decimal string, as JSON has no bigint. So is `NaN`. */
export type CellValue = number | string;

/** What a thread is doing. */
export type Activity =
  | "idle"
  | "running"
  | "acquiring"
  | "holding"
  | "releasing"
  | "asleep"
  | "finished"
  | "terminated"
  | "dead";

/** One step of a counterexample. */
export interface TraceStep {
  /** The thread that moves, from 1. Past the last come their supervisors, in order. */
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
  /** Whether it is one side of a data race. */
  readonly races?: boolean;
  /** Of a step that takes a message: the index in the trace of the step that sent it. */
  readonly from?: number;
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

/** The summary of code that has not been set up. */
export function blankSummary(
  subject: string,
  size: Size,
  kind: SubjectKind,
): Summary {
  const { threads, rounds } = kind === "program"
    ? { threads: 1, rounds: 1 }
    : size;
  return {
    format: 1,
    subject,
    kind,
    threads,
    rounds,
    properties: [],
    loops: [],
    assumptions: [],
    warnings: [],
  };
}

export function inconclusive(summary: Summary, { message }: Error): Report {
  return { verdict: "inconclusive", reason: message, ...summary };
}
