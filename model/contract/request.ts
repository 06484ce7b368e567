// What a thread may ask of a lock or a condition that runs by its contract, and what it is told.

import type { Extent } from "../core/memory.ts";

/** A lock or a condition, as its header describes it. */
export interface Region extends Extent {
  readonly kind: "McsLock" | "RwLock" | "Condition";
  readonly capacity: number;
  readonly patience: "none" | "finite" | "endless";
}

/** A `McsLock` has only writers. */
export type Mode = "read" | "write";

export interface Request {
  readonly verb: LockVerb | ConditionVerb;
  /** The id of a `Region`. */
  readonly region: number;
  readonly mode?: Mode;
  /** Tells apart one thread's places in a lock's queue, or its waits on a condition. */
  readonly key?: number;
  /** Whether the step may end by a timeout, and whether that is a second or more. */
  readonly timeout?: "short" | "long";
  /** Of a waiter: whether its thread blocks, and whether it may pass a slow one ahead of it. */
  readonly blocks?: boolean;
  readonly mayPass?: boolean;
  /** The regions of the locks that the thread holds. Of a waiter, only the one that it waits under. */
  readonly held?: readonly number[];
}

export type LockVerb =
  /** Takes the lock or else: fails, queues if there is room, or queues anyway. */
  | "try"
  | "ask"
  | "insist"
  /** Queues behind this thread's earlier call, or shares its place if that is still open. */
  | "queue"
  | "share"
  /** Takes the lock from the queue. The first waits until it can, and the second does not. */
  | "take"
  | "poll"
  | "give up"
  /** A writer that has come through the queue waits for the readers to leave. */
  | "drain"
  /** It first looks whether they have left. */
  | "look"
  | "release"
  | "locked"
  | "waiting";

export type ConditionVerb =
  | "join"
  /** Goes for the lock, once notified. The first waits until it may, and the second does not. */
  | "resume"
  | "look"
  | "withdraw"
  /** The waiter has the lock again, or will never use its notification. */
  | "leave"
  | "abandon"
  | "notifyOne"
  /** It may go on as the second, one waiter at a time. */
  | "notifyAll"
  | "notifyRest";

/** A step's outcome is an index in this list, or its length plus a number. */
const ANSWERS = [
  "done",
  "taken",
  "draining",
  "queued",
  "refused",
  /** The step is to be taken again. */
  "again",
  /** Too many wait, too many read, or the other waiters hold another lock. */
  "full",
  "crowded",
  "mismatch",
  /** An async call has queued, and looks once more before it returns. */
  "lingering",
] as const;

export type Answer = typeof ANSWERS[number] | number;

/**
 * The verbs that begin a call on a lock, those that can find nothing to do yet, and those that
 * have only the answer `"done"`.
 */
export const OPENING_VERBS: readonly string[] = [
  "try",
  "ask",
  "locked",
  "waiting",
];
export const WAITING_VERBS: readonly string[] = ["take", "drain", "resume"];
export const CERTAIN_VERBS: readonly string[] = [
  "give up",
  "release",
  "leave",
  "abandon",
];

/** One way in which a step may go. */
export interface Transition<State> {
  readonly answer: Answer;
  readonly next: State;
  readonly isTimeout?: boolean;
  /**
   * A call of the real class takes many steps, and other threads can sometimes tell. A transition
   * with leeway stands for that, and may be more than the class can do: see mod.ts. It is open
   * `"always"`, or only `"in a crowd"`, where another thread's call overlaps this one. One that is
   * `"unseen"` is always open too, but shows only through one of the others. One that is `"counted"` shows
   * only in the number of waiters, or in the microtask in which an async call ends.
   */
  readonly leeway?: "always" | "in a crowd" | "unseen" | "counted";
}

export function answerOf(outcome: number): Answer {
  return ANSWERS[outcome] ?? outcome - ANSWERS.length;
}

export function outcomeOf(answer: Answer): number {
  return typeof answer === "number"
    ? ANSWERS.length + answer
    : ANSWERS.indexOf(answer);
}
