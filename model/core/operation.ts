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
  | "waitAsync"
  | "notify"
  /** A run of plain accesses to shared memory. */
  | "plain"
  /** The event loop picks its next task. */
  | "idle"
  /** A message is posted or taken at once, or a `BroadcastChannel` opens or closes. */
  | "post"
  | "receive"
  | "listen"
  /** A worker is made, begins to run, or is told to stop, or a thread exits. */
  | "spawn"
  | "start"
  | "terminate"
  | "exit"
  /** A step on a lock or a condition of this package that runs by its contract. */
  | "lock"
  /** Time passes, or does not, before a clock is read. */
  | "clock"
  /** A random number is drawn. */
  | "random"
  /** Into and out of the critical section. */
  | "enter"
  | "leave"
  /** The thread asks whether it has another round to go. That takes no step. */
  | "lap"
  /** The code threw. */
  | "throw"
  /** The code is in a loop that takes no step, and can never end. This one is never taken. */
  | "hang"
  /** The code did something that the checker refuses or cannot follow. */
  | "fault"
  /** The routine is over. This one is never taken. */
  | "return";

/** Where a thread is. `"try"` is a `lock` that may give up. */
export type Phase = "outside" | "lock" | "try" | "inside" | "unlock";

export const NO_WORD = -1;

/** One step. A field that its kind does not use is 0 or false. */
export interface Operation {
  readonly kind: Kind;
  readonly word: number;
  readonly phase: Phase;
  /** What an access stores or combines with the word, an exit code, or 1 for a `listen` that opens. */
  readonly value: Value;
  /** What a `compareExchange` or a wait compares the word with. */
  readonly expected: Value;
  /** The `timeoutKind` of a wait. */
  readonly timeout: number;
  /** How many sleepers a `notify` may wake, or among how many values a `random` chooses. */
  readonly count: number;
  /**
   * The id of what it acts on, if that is no word: the agenda of an `idle`, the request of a `lock`,
   * a message that is sent, a port, a worker, or the wait slot that a `waitAsync` takes.
   */
  readonly target: number;
  /** Whether a `lock` has only one outcome, or a `clock` must find that time has passed. */
  readonly isCertain: boolean;
  /** Whether a `lock` may have to wait. */
  readonly mayWait: boolean;
  /** Whether the number of a `random` only goes into a timeout. */
  readonly isJitter: boolean;
}

/** What code says of a step that it takes. */
export type Action =
  & Pick<Operation, "kind">
  & Partial<Omit<Operation, "phase">>;

/** Every operation has every field, which keeps the machine's loop fast. */
export function operation(action: Action, phase: Phase): Operation {
  const {
    kind,
    word = NO_WORD,
    value = 0,
    expected = 0,
    timeout = 0,
    count = 0,
    target = 0,
  } = action;
  const { isCertain = false, mayWait = false, isJitter = false } = action;
  return {
    kind,
    word,
    phase,
    value,
    expected,
    timeout,
    count,
    target,
    isCertain,
    mayWait,
    isJitter,
  };
}

/** A time of over a year, and no multiple of 2³², for code that keeps the time in a word. */
export const LONG = 2 ** 35 + 2 ** 30;

/** Any timeout above 0 and under a second, and any from there up to a year. */
const TIMED = 1;
export const LONG_TIMED = 2;
export const SECOND = 1000;
export const YEAR = 365 * 24 * 60 * 60 * 1000;

/** What a wait returns, by outcome. */
export const WAIT_RESULTS = ["ok", "not-equal", "timed-out"] as const;
export const OK = 0;
export const NOT_EQUAL = 1;
export const TIMED_OUT = 2;

/** How many `waitAsync` calls a thread may have pending, each in a wait slot. */
export const WAIT_SLOTS = 16;
// An `idle` step's outcome is the index of a `waitAsync` that is woken, or one of these.
/** Plus the index of a `waitAsync` that times out. */
export const EXPIRED = WAIT_SLOTS;
/** The thread stops waiting for a task. */
export const END = 2 * WAIT_SLOTS;
/** Plus the index of a timer in the agenda. */
export const TASK = END + 1;
/** Plus the id of a message. */
export const MESSAGE = 256;

export function sameOperation(x: Operation, y: Operation): boolean {
  return x.kind === y.kind && x.word === y.word && x.phase === y.phase &&
    x.value === y.value &&
    x.expected === y.expected && x.timeout === y.timeout &&
    x.count === y.count && x.target === y.target &&
    x.isCertain === y.isCertain && x.mayWait === y.mayWait &&
    x.isJitter === y.isJitter;
}

/** Its word and operands as text, for a key. The target of a `lock` implies `mayWait`. */
export function operandsOf(op: Operation): string {
  return `${op.word} ${op.value} ${op.expected} ${op.timeout} ${op.count} ${op.target} ${+op
    .isCertain}${+op.isJitter}`;
}

/** Whether the thread is on its way into the critical section. */
export function isLocking({ phase }: Operation): boolean {
  return phase === "lock" || phase === "try";
}

/** Whether the step is a choice that no other thread can see. */
export function isSample({ kind }: Operation): boolean {
  return kind === "clock" || kind === "random";
}

/** Whether the step's result is the value that its word held. */
export function readsValue({ kind, word }: Operation): boolean {
  return word !== NO_WORD && kind !== "store" && kind !== "wait" &&
    kind !== "waitAsync" && kind !== "notify" && kind !== "fault";
}

/** The value that a step stores, given its result, if it stores one. */
export function stored(
  op: Operation,
  result: Value,
  word: Word,
): Value | undefined {
  // Both are numbers or both are bigints, and the operators take either.
  const old = result as number;
  const operand = op.value as number;
  switch (op.kind) {
    case "store":
    case "exchange":
      return operand;
    case "compareExchange":
      return old === op.expected ? operand : undefined;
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

/** A timeout as 0, `TIMED`, `LONG_TIMED` or `Infinity`. */
export function timeoutKind(time: number): number {
  if (time > YEAR) return Infinity;
  return time === 0 ? 0 : time < SECOND ? TIMED : LONG_TIMED;
}

/** Reduces a count argument as `Atomics.notify` does. */
export function wakeCount(count: unknown): number {
  if (count === undefined) return Infinity;
  return Math.max(Math.trunc(+(count as number)) || 0, 0);
}
