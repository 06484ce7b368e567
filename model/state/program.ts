// What the machine runs. Variants, models and harnesses all become a Program.

import type { Budget } from "../budget.ts";
import type { Doubt } from "../errors.ts";
import type { Interned } from "../interned.ts";
import type { Bytes } from "../objects/bytes.ts";
import type { Agenda } from "../objects/event_loop.ts";
import type { Memory } from "../objects/memory.ts";
import type { Mail } from "../objects/ports.ts";
import type { Local, Site } from "./table.ts";
import type { Contracts } from "../objects/locks/steps.ts";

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

/** A variant, a built-in model, a harness with `attach` or with `run`, or an ordinary program. */
export type ProgramKind = "variant" | "model" | "lock" | "run" | "program";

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
}

/** What has been seen in any schedule so far. */
export interface Facts {
  hasEntered?: boolean;
  /** The most threads that a run has had, once any has started a worker. */
  mostThreads?: number;
  /** The oldest version of schedules that has all the kinds of step that have been taken. */
  version?: number;
  /** The version of the schedule that is being followed. Newer kinds of step are left out. */
  following?: number;
  /** Whether the process has exited in some schedule, and has only come to rest in some. */
  hasExited?: boolean;
  hasRested?: boolean;
  /** Whether it is a fault to come to rest. It is unset until that is known. */
  mustExit?: boolean;
  /** Whether any code has awaited something, has set a timer, or has tried to start a worker. */
  isAsync?: boolean;
  /** Whether any code listens for a worker's `online` event. */
  hearsOnline?: boolean;
  /** Whether a timer stands for work that takes time, so that a longer one may pass it. */
  timersMayBeLate?: boolean;
  /** The environment variables that were asked for, and that the checker may not read. */
  unread?: Set<string>;
  /** Set once a thread that reads the clock has been given a time that another has read. */
  clocksMeet?: Doubt;
  /**
   * Whether the code imports this package's `mod.ts`, and the id of that if its locks run by
   * their contract.
   */
  hasOurLocks?: boolean;
  contractModule?: number;
  /** Whether a step has had a transition with leeway, and whether those are taken just now. */
  hasLeeway?: boolean;
  givesLeeway?: boolean;
  /** Where workers have been stopped while the program went on. */
  stopped?: Set<Local>;
  /** A copy that is too long to be taken element by element. */
  longCopy?: Pick<Site, "at">;
  /** A step with more plain writes than a terminated worker can be stopped between. */
  longRun?: Site;
}

/** What the machine and the stand-ins both know of one check. */
export interface Commons extends Scale {
  readonly memory: Memory;
  readonly mail: Mail;
  readonly agendas: Interned<Agenda>;
  readonly contracts: Contracts;
  readonly facts: Facts;
  readonly budget: Budget;
}

export interface Program extends Commons {
  readonly kind: ProgramKind;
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

/** Whether to take a step or a choice that schedules before a version do not have. */
export function hasVersion(facts: Facts, version: 3 | 4): boolean {
  if ((facts.following ?? version) < version) return false;
  facts.version = Math.max(facts.version ?? 0, version);
  return true;
}
