// All that the machine knows of the threads' code: a table from a local state and the
// outcome of its step to the next local state.

import type { Block } from "./bytes.ts";
import type { SourceLine } from "./lines.ts";
import type { Value } from "./memory.ts";
import { NOT_EQUAL, type Operation } from "./operation.ts";
import type { System } from "./system.ts";

/** The ids of two local states that every table has, and that all threads share. */
export const RETURNED = 0;
export const DEAD = 1;

export interface Table {
  readonly system: System;
  readonly locals: readonly Local[];
  /** In the order of discovery. An edge's `jump` is not listed. */
  readonly edges: readonly Edge[];
  /** Where a thread, counted from 0, begins. */
  root(thread: number): Local;
  /** Fills in the edge for one outcome of a local state's step. */
  expand(from: Local, outcome: number, forecast?: Forecast): Edge;
  /** Fills in an edge for a `plain` step, on the memory that the forecast shows. */
  expandPlain(from: Local, forecast: Forecast): Edge;
}

/**
 * What a thread would find if it ran on alone. Running the code up to a new edge is
 * costly, so a table may go on from there and fill in the next edges too.
 */
export interface Forecast {
  /** How many steps that is worth doing for. */
  readonly steps: number;
  /** How many rounds the thread has after this one. */
  readonly laps: number;
  read(word: number): Value;
  peek(address: number): number;
  sleepers(word: number): number;
}

/** One call in the code, reached through one chain of callers. */
export interface Site {
  readonly id: number;
  readonly at: SourceLine | undefined;
  /** Names the outermost loop of the user's around it, in any of the callers. */
  readonly loop?: string;
  /** How many callers it has. */
  readonly depth?: number;
}

export const NO_SITE: Site = { id: 0, at: undefined };

/** What a thread does next. */
export interface Frontier {
  readonly op: Operation;
  readonly site: Site;
  /** What a `"throw"` says. */
  readonly message?: string;
  /** What a `"fault"` raises. */
  readonly error?: Error;
  /** What a `"return"` leaves for a harness's `check`. */
  readonly ending?: Ending;
}

export interface Ending {
  /** What host/ports/clone.ts has packed. */
  readonly result: unknown;
  /** A variable that `check` reads, and of which the thread has changed its own copy. */
  readonly changed?: string;
}

/** One thread, about to take one step. */
export interface Local extends Frontier {
  readonly id: number;
  /** Counted from 0. */
  readonly thread: number;
  /** The edge that first led here. Following these back gives a history. */
  readonly origin: Edge | undefined;
  readonly depth: number;
  /**
   * By outcome: the id of the value read, the wait outcome, the wake count or the
   * choice. A `plain` step has them in the order of discovery.
   */
  readonly edges: (Edge | undefined)[];
  /** What the machine does for its kind of step, once that has been looked up. */
  step: unknown;
}

/** A step together with its answer. */
export interface Move {
  readonly op: Operation;
  readonly result: Value;
  readonly block?: Block;
  readonly shortcut?: Shortcut;
}

/** Sets a counter, as it is updated, to where many more iterations of its loop would. */
export interface Shortcut {
  readonly counter: object;
  readonly from: number;
  readonly to: number;
}

export interface Edge extends Move {
  readonly from: Local;
  to: Local;
  /** The id of the value stored, or -1. */
  readonly write: number;
  /** The thread takes its place in the order with this step. */
  readonly queues: boolean;
  /** The thread's acquisition ends with this step. */
  readonly ends: boolean;
  /** The step leads back to a local state of the thread's history. */
  closes: boolean;
  /** Iterations of a folded loop that the step takes besides. */
  skips?: Stretch;
  /** What it does to the counters whose values `to` leaves open. */
  counts?: readonly Count[];
  /** The same step, as the one after which a counter has all but run out. */
  jump?: Edge;
}

export interface Count {
  readonly counter: object;
  /** What is added to it, or `undefined` if it is set to `value` afresh. */
  readonly delta: number | undefined;
  readonly value: number;
}

/** Some moves, `times` over. */
export interface Stretch {
  readonly moves: readonly Move[];
  readonly times: number;
}

export type Script = readonly Stretch[];

/** How many steps of a schedule a stretch takes: a sleep and its end are two. */
export function stepsIn({ moves, times }: Stretch): number {
  const sleeps = moves.filter(({ op, result }) =>
    op.kind === "wait" && result !== NOT_EQUAL && op.timeout !== 0
  );
  return (moves.length + sleeps.length) * times;
}

/** The edges that lead to a local state, from `start` or else from the root. */
export function pathTo(local: Local, start?: Local): Edge[] {
  const path: Edge[] = [];
  for (let at = local; at !== start && at.origin; at = at.origin.from) {
    path.push(at.origin);
  }
  return path.reverse();
}

export function scriptOf(path: readonly Edge[]): Script {
  let moves: Move[] = [];
  const script: Stretch[] = [{ moves, times: 1 }];
  for (const edge of path) {
    moves.push(edge);
    if (edge.skips) script.push(edge.skips, { moves: moves = [], times: 1 });
  }
  return script;
}
