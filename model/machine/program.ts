// What the machine runs. Variants, models and harnesses all become a Program.

import type { Memory, Value } from "./memory.ts";
import type { SourceLine } from "./site.ts";

/** A property that a search can find broken. */
export type Property =
  | "mutual-exclusion"
  | "fifo"
  | "lost-wakeup"
  | "bad-access"
  | "assertion";

/** What is checked of a variant or a built-in model. */
export const LOCK_PROPERTIES: readonly Property[] = [
  "mutual-exclusion",
  "fifo",
  "lost-wakeup",
  "bad-access",
];

export const PROPERTIES: readonly Property[] = [
  ...LOCK_PROPERTIES,
  "assertion",
];

/** How big a check is. */
export interface Size {
  /** How many threads run. */
  readonly threads: number;
  /** How many times each one takes the lock. */
  readonly rounds: number;
}

/** Code that calls `step`. It is replayed from its start, so it keeps no state. */
export type Routine = (id: number) => void;

/** A variant, a built-in model, a harness with `attach`, or one with `run`. */
export type ProgramKind = "variant" | "model" | "lock" | "run";

export interface Program {
  readonly kind: ProgramKind;
  readonly threads: number;
  readonly memory: Memory;
  /** What each thread runs, `repeats` times over. */
  readonly routine: Routine;
  readonly repeats: number;
  /** What is checked unless one property is asked for. */
  readonly properties: readonly Property[];
  /**
   * The word whose update fixes a thread's place in the order. Without one, a
   * thread has a place from the moment it waits.
   */
  readonly tail?: number;
  /** Judges a final memory, given as value ids by word. Returns what is wrong. */
  check?(memory: readonly number[]): string | undefined;
  /** The real memory, if the code can reach it without a step. */
  readonly backing?: Backing;
}

/** Real memory behind the simulated words, which the code must not depend on. */
export interface Backing {
  /** Throws a `Doubt` if it was written since it was last filled. */
  inspect(near?: SourceLine): void;
  /**
   * Fills it in one way after another, and last as it began. `seen` lists the
   * values that each word has held.
   */
  scramble(seen: readonly (readonly Value[])[]): Iterable<void>;
}
