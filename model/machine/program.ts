// What the machine runs. Variants, models and harnesses all become a Program.

import type { Bytes } from "../objects/bytes.ts";
import type { Memory } from "../objects/memory.ts";

/** A property that a search can find broken. */
export type Property =
  | "mutual-exclusion"
  | "fifo"
  | "lost-wakeup"
  | "bad-access"
  | "assertion"
  | "data-race";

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
  "data-race",
];

/** How big a check is. */
export interface Size {
  /** How many threads run. */
  readonly threads: number;
  /** How many times each one takes the lock. */
  readonly rounds: number;
}

/** A variant, a built-in model, a harness with `attach`, or one with `run`. */
export type ProgramKind = "variant" | "model" | "lock" | "run";

export interface Program extends Size {
  readonly kind: ProgramKind;
  readonly memory: Memory;
  readonly bytes?: Bytes;
  /** What a trace calls the element at an address, of the typed array with this name. */
  nameAt?(address: number, type: string | undefined): string;
  /** How many threads may stop for good. */
  readonly crashes: number;
  /** Whether each thread has a supervisor, which starts if it dies. */
  readonly supervised: boolean;
  /** What is checked unless one property is asked for. */
  readonly properties: readonly Property[];
  /**
   * The word whose update fixes a thread's place in the order. Without one, a
   * thread has a place from the moment it waits.
   */
  readonly tail?: number;
  /** Judges a final state, given each byte and each thread's result. Returns what is wrong. */
  check?(
    peek: (address: number) => number,
    results: readonly unknown[],
  ): string | undefined;
}

/** How many threads a state has slots for. Thread `t`'s supervisor is `threads + t`. */
export function slotsOf(
  { threads, crashes }: Pick<Program, "threads" | "crashes">,
): number {
  return crashes > 0 ? 2 * threads : threads;
}
