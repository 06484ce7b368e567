// The user's code as the checker runs it. There are two kinds: instrumented, whose
// local states are exact, and opaque, whose loops must be folded on evidence. This folder
// imports core/, contract/ and host/.

import type { SourceLine } from "../core/lines.ts";
import type { Property, System } from "../core/system.ts";
import type { Move, Script, Table } from "../core/table.ts";
import type { FoldedLoop } from "../core/wording.ts";
import type { Callable, Simulation } from "../host/simulation.ts";
import type { Granularity, Replay } from "./replay.ts";

/** One copy of the code's modules. */
export interface Copy {
  // deno-lint-ignore no-explicit-any
  readonly exports: Record<string, any>;
  /** Whether it is new. If not, `setup` has run on it already. */
  readonly fresh: boolean;
  /** Calls a function of it outside any thread. */
  call(fn: Callable, args: unknown[]): unknown;
  /**
   * Its own version of a function of the checker's that closes over nothing. If that
   * is `shown`, a trace names its lines.
   */
  bring<F extends Callable>(fn: F, shown?: boolean): F;
  /** How many timers and waits it has pending. */
  countTasks(): number;
  /** A function by which a thread lets tasks of its event loop run, or not. */
  linger(): (() => void) | undefined;
}

/** What the threads of a check do with the code. */
export interface Scenario {
  readonly system: System;
  /** Whether a thread is handed nothing from one round to the next. */
  readonly forgets: boolean;
  readonly warnings?: readonly string[];
  /** Of a variant: which `lock` goes with its `unlock`. */
  readonly lock?: "own" | "spinning" | "parking";
  /** If code that fails with no other thread running is bad input: the error that says so. */
  failsAlone?(problem: string): Error;
  /**
   * What one thread, from 1, runs: a generator function like those of `bring`, whose
   * `yield` awaits, and its arguments.
   */
  start(copy: Copy, id: number): [routine: Callable, args: unknown[]];
}

export interface Code {
  readonly simulation: Simulation;
  /** Works on a copy outside any thread: for `setup`, or with `judging` for `check`. */
  use<T>(work: (copy: Copy) => T, judging?: boolean): T;
  /** Lets threads hold and call something of the checker's, which has no state. */
  lend<T extends object>(value: T): T;
  /** A function that calls `fn`, which closes over nothing, with these arguments first. */
  bind(fn: Callable, ...args: unknown[]): Callable;
  /** Starts to turn the code into tables. */
  engine(subject: Scenario, rules: Rules): Engine;
}

export interface Rules {
  readonly properties: readonly Property[];
  readonly granularity: Granularity;
  /** Called as a table grows, with its number of local states. May throw a `Doubt`. */
  onGrowth(locals: number): void;
}

/** It keeps what it learns about the code from one table to the next. */
export interface Engine {
  /** In it, so many timeouts in a row may expire on time. */
  table(timeoutsInARow?: number): EngineTable;
  /** Runs a thread on a script with nothing merged or skipped. */
  witness(thread: number, script: Script, onMove?: ReplayListener): Replay;
  /** What it takes for granted about the code, in sentences. */
  readonly assumptions: readonly string[];
  readonly loops: readonly FoldedLoop[];
  /**
   * Stops leaving out values of these counters, as that led to a run that the code
   * does not make.
   */
  distrust(counters: Iterable<object>): void;
}

export interface EngineTable extends Table {
  readonly timeoutsInARow: number;
  /** While a schedule is followed: how many more steps in a row it gives the thread. */
  horizon?: number;
  /** Set while outcomes are tried that perhaps no schedule produces. */
  guessing?: boolean;
  /** Whether filling it in is likely to cost more than merging its local states would save. */
  readonly mergesLittle?: boolean;
  /** Throws if the code behaves otherwise than the table says. */
  audit(): void;
  /** Why the table leaves schedules out, if it does. */
  readonly doubt?: Error;
}

/** Hears of a witness's moves, and of each access of a `plain` one. */
export interface ReplayListener {
  move(move: Move, number: number, where: () => SourceLine | undefined): void;
  access(where: () => SourceLine | undefined): void;
  /** Hears the words for the last move, and what the code prints. */
  narrate?(kind: "step" | "output", text: string): void;
  /** Hears at the end of the lines at which generators and async functions are suspended. */
  suspended?(lines: SourceLine[]): void;
}
