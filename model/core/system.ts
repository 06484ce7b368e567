// What the machine runs. A variant, a rival, a harness and a program all become a `System`.

import type { Budget } from "./budget.ts";
import type { Bytes } from "./bytes.ts";
import type { Memory } from "./memory.ts";

/** A property that a search can find broken. */
export type Property =
  | "mutual-exclusion"
  | "fifo"
  | "lost-wakeup"
  | "bad-access"
  | "assertion"
  | "data-race";

/** What is checked of a rival. A variant may also throw. */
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

/** A variant, a rival (which reports call `"model"`), a harness with `attach` or with `run`, or an ordinary program. */
export type SubjectKind = "variant" | "model" | "lock" | "run" | "program";

/** The most threads that a state can have room for, once the code starts workers. */
export const MAX_THREADS = 32;
/** A program's states have room for so many workers, until it starts more. */
export const FEW_WORKERS = 3;

/** What a check asks of a subject. */
export interface Scale extends Size {
  /** How many threads may stop for good. */
  readonly crashes: number;
  /** How many workers a state has room for. */
  readonly workers: number;
  readonly timeouts: "any" | "last";
  /** What the schedule says of itself, if one is being replayed. */
  readonly replaying?: {
    readonly version: number;
    readonly mustExit?: boolean;
  };
}

/** What has happened in some schedule so far. A search only ever adds to it. */
export interface Observations {
  hasEntered?: boolean;
  /** The most threads that a run has had, once any has started a worker. */
  mostThreads?: number;
  /** Whether any code has awaited something, has set a timer, or has tried to start a worker. */
  isAsync?: boolean;
  /** Whether any code has set a timeout or an interval, and whether one of those could pass an earlier one. */
  hasTimers?: boolean;
  hasLateTimer?: boolean;
  /** Whether any code listens for a worker's `online` event. */
  hearsOnline?: boolean;
}

/** Gives each module the one object in which it keeps what it knows of a check. */
export class Records {
  readonly #all = new Map<unknown, unknown>();

  constructor(readonly scale: Scale) {}

  get<T>(Kind: new (scale: Scale) => T): T {
    if (!this.#all.has(Kind)) this.#all.set(Kind, new Kind(this.scale));
    return this.#all.get(Kind) as T;
  }
}

/** What the machine and the stand-ins both know of one check. */
export interface Commons extends Scale {
  readonly memory: Memory;
  readonly budget: Budget;
  readonly seen: Observations;
  readonly records: Records;
}

export interface System extends Commons {
  readonly kind: SubjectKind;
  readonly bytes?: Bytes;
  /** What a trace calls the element at an address, of the typed array with this name. */
  nameAt?(address: number, type: string | undefined): string;
  /** And what it calls the lock or the condition there. */
  nameOfRegion?(address: number, noun: string): string;
  /** Whether each thread has a supervisor, which starts if it dies. */
  readonly supervised: boolean;
  /** What is checked unless one property is asked for. */
  readonly properties: readonly Property[];
  /**
   * The word whose update fixes a thread's place in the order. Without one, a
   * thread has a place from the moment it waits.
   */
  readonly tail?: number;
  /** Of what the code has thrown: how to mend it, if it is a slip in using the cells, and no fault of a schedule. */
  mendOf?(thrown: string): string | undefined;
  /** Judges a final state, given each byte and each thread's result. Returns what is wrong. */
  check?(
    peek: (address: number) => number,
    results: readonly unknown[],
  ): string | undefined;
}

/**
 * How many threads a state has room for. Thread `t`'s supervisor is `threads + t`, and the
 * workers come last.
 */
export function slotsOf({ threads, crashes, workers }: Scale): number {
  return (crashes > 0 ? 2 * threads : threads) + workers;
}
