// The small steps, and what each does to the word it touches.

import type { Value, Word } from "./memory.ts";

/** The steps that read or write one word and are over at once. */
export type Access =
  | "load"
  | "store"
  | "exchange"
  | "compareExchange"
  | "add"
  | "sub"
  | "and"
  | "or"
  | "xor";

export type Kind =
  | Access
  | "wait"
  | "notify"
  /** Into and out of the critical section. */
  | "enter"
  | "leave"
  /** The code threw. */
  | "throw"
  /** The code did something that the checker refuses or cannot follow. */
  | "fault"
  /** The routine is over. This one is never taken. */
  | "return";

/** Where a thread is. `"try"` is a `lock` that may give up. */
export type Phase = "outside" | "lock" | "try" | "unlock";

export const NO_WORD = -1;

export interface Operation {
  readonly kind: Kind;
  readonly word: number;
  /** The operand; the expected value of a compare or a wait; a notify's count. */
  readonly a: Value;
  /** A compare's replacement; a wait's timeout as 0, `TIMED` or `Infinity`. */
  readonly b: Value;
  readonly phase: Phase;
  /** How many passages the routine has finished. */
  readonly passage: number;
}

/** Any finite, positive timeout: each may expire at any point. */
export const TIMED = 1;

/** What a wait returns, by outcome. */
export const WAIT_RESULTS = ["ok", "not-equal", "timed-out"] as const;
export const OK = 0;
export const NOT_EQUAL = 1;
export const TIMED_OUT = 2;

/** A step together with its answer: the old value, wait outcome or wake count. */
export interface Move {
  readonly op: Operation;
  readonly result: Value;
}

export function sameOperation(x: Operation, y: Operation): boolean {
  return x.kind === y.kind && x.word === y.word && x.a === y.a && x.b === y.b &&
    x.phase === y.phase && x.passage === y.passage;
}

/** Whether the thread is on its way into the critical section. */
export function isLocking({ phase }: Operation): boolean {
  return phase === "lock" || phase === "try";
}

/** Whether the step's result is the value that its word held. */
export function readsValue({ kind, word }: Operation): boolean {
  return word !== NO_WORD && kind !== "store" && kind !== "wait" &&
    kind !== "notify";
}

/** The value that a move stores, if it stores one. */
export function stored({ op, result }: Move, word: Word): Value | undefined {
  // Both are numbers or both are bigints, and the operators take either.
  const old = result as number;
  const operand = op.a as number;
  switch (op.kind) {
    case "store":
    case "exchange":
      return operand;
    case "compareExchange":
      return old === operand ? op.b : undefined;
    case "add":
      return word.wrap(old + operand);
    case "sub":
      return word.wrap(old - operand);
    case "and":
      return word.wrap(old & operand);
    case "or":
      return word.wrap(old | operand);
    case "xor":
      return word.wrap(old ^ operand);
    default:
      return undefined;
  }
}

/** Reduces a timeout argument as `Atomics.wait` does. */
export function milliseconds(timeout: unknown): number {
  const time = +(timeout as number);
  return Number.isNaN(time) ? Infinity : Math.max(time, 0);
}

/** The `b` of a wait. */
export function patience(time: number): number {
  return time === 0 || time === Infinity ? time : TIMED;
}

/** Reduces a count argument as `Atomics.notify` does. */
export function wakeCount(count: unknown): number {
  if (count === undefined) return Infinity;
  return Math.max(Math.trunc(+(count as number)) || 0, 0);
}
