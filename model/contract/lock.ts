// The contract of `McsLock` and `RwLock`: one holder, the readers, and one queue for all. As in
// the class, a writer becomes the holder first, which turns new readers back, and then waits for
// the readers to leave.

import { MAX_THREADS } from "../core/system.ts";
import type { Answer, Mode, Region, Request, Transition } from "./request.ts";

/** Each list of threads is sorted. */
export interface LockState {
  readonly holder: number;
  readonly readers: readonly number[];
  readonly queue: readonly Place[];
  /** The threads that count as waiting, but have no place in the queue yet. */
  readonly arrived: readonly number[];
  /** The threads that have found the queue empty, and have yet to act on that. */
  readonly late: readonly number[];
  /** The threads that have ever asked, if those can be more than the capacity. */
  readonly users: readonly number[];
}

interface Place {
  readonly thread: number;
  readonly key: number;
  readonly mode: Mode;
  /**
   * Whether its thread's later reads may share it: it is a reader's, and no writer has queued
   * since.
   */
  readonly isOpen: boolean;
}

type Transitions = Transition<LockState>[];

export const NOBODY = -1;
export const FREE_LOCK: LockState = {
  holder: NOBODY,
  readers: [],
  queue: [],
  arrived: [],
  late: [],
  users: [],
};

/** The first of them is the usual one, and those with leeway come last. */
export function lockTransitions(
  state: LockState,
  thread: number,
  request: Request,
  region: Region,
  threads: number,
): Transitions {
  const { verb, key, mode = "write", timeout } = request;
  const only = (
    answer: Answer,
    next = state,
  ): Transitions => [{ answer, next }];
  const orExpires = (ways: Transitions, next: LockState): Transitions =>
    timeout ? [...ways, { answer: "refused", next, isTimeout: true }] : ways;
  const place = state.queue.find((each) =>
    each.thread === thread && each.key === key
  );
  const left = {
    ...state,
    queue: state.queue.filter((each) => each !== place),
  };
  const isDue = place === state.queue[0] && state.holder === NOBODY;
  const released = { ...state, holder: NOBODY };
  switch (verb) {
    case "queue":
      return only("queued", queued(state, thread, request));
    case "share":
      return only(place!.isOpen ? "queued" : "refused");
    case "take":
      return orExpires(
        isDue ? [enter(left, thread, place!.mode, region)] : [],
        left,
      );
    case "poll":
      return isDue
        ? [enter(left, thread, place!.mode, region)]
        : only("queued");
    case "give up":
      return only("done", left);
    case "look":
      // A reader takes its slot before it looks for a writer, and so may be in the way for a moment.
      return state.readers.length > 0 ? only("draining") : [
        ...only("taken"),
        { answer: "draining", next: state, leeway: "in a crowd" },
      ];
    case "drain":
      return orExpires(
        state.readers.length === 0 ? only("taken") : [],
        released,
      );
    case "release":
      return only(
        "done",
        mode === "write"
          ? released
          : { ...state, readers: without(state.readers, thread) },
      );
    case "locked":
      if (state.holder === thread) return only(1);
      return look(
        state,
        Number(state.holder !== NOBODY || waitersOf(state).length > 0),
        1,
      );
    case "waiting":
      return look(state, countWaiting(state), threads - 1);
    default:
      return arrive(state, thread, request, region);
  }
}

function arrive(
  given: LockState,
  thread: number,
  request: Request,
  region: Region,
): Transitions {
  const { verb, mode = "write" } = request;
  const { capacity, patience, kind } = region;
  const state = {
    ...given,
    arrived: without(given.arrived, thread),
    late: without(given.late, thread),
    users: capacity < MAX_THREADS ? including(given.users, thread) : [],
  };
  const hasArrived = given.arrived.includes(thread);
  const isFree = state.holder === NOBODY;
  const isOpen = isFree && (state.queue.length === 0 || patience !== "none");
  const entry = enter(state, thread, mode, region);
  const refusal: Transition<LockState> = verb === "try"
    ? { answer: "refused", next: state }
    : { answer: "queued", next: queued(state, thread, request) };
  const mayBeFull = verb === "ask" && !hasArrived;
  const full = { answer: "full", next: state } as const;

  const all: Transitions = [];
  if (isOpen) {
    all.push(verb === "try" && entry.answer !== "taken" ? refusal : entry);
    // The first waiter may have reserved the lock. A reader or a writer that fails gets in the way.
    if (state.queue.length > 0 && patience === "finite") {
      all.push({ ...refusal, leeway: "always" });
    } else if (kind === "RwLock") {
      all.push({ ...refusal, leeway: "in a crowd" });
    }
  } else if (mayBeFull && countWaiting(state) >= capacity) {
    all.push(full, { ...refusal, leeway: "always" });
  } else all.push(refusal);

  // The lock may come so soon that an async call has it before it returns.
  if (request.key && all.some(({ answer }) => answer === "queued")) {
    all.push({ ...refusal, answer: "lingering", leeway: "counted" });
  }
  // The class counts by a scan, and may count two threads that were never there together.
  const holderWaits = state.holder === thread ||
    waitersOf(state).includes(state.holder);
  if (mayBeFull && state.users.length - (holderWaits ? 1 : 2) >= capacity) {
    all.push({ ...full, leeway: "in a crowd" });
  }
  if (mode === "read" && state.users.length >= capacity) {
    all.push({ answer: "crowded", next: state, leeway: "in a crowd" });
  }
  // A thread that is slow to act on an empty queue may pass those who have queued since. Only an
  // async caller can tell that it had queued by then.
  if (given.late.includes(thread)) {
    if (isFree && !isOpen && (verb !== "try" || entry.answer === "taken")) {
      all.push({ ...entry, leeway: "always" });
    }
  } else if (state.queue.length === 0 && patience === "none" && !hasArrived) {
    const next = { ...state, late: including(state.late, thread) };
    all.push({ answer: "again", next, leeway: "unseen" });
  } else if (isFree && state.queue[0]?.key > 0 && patience === "none") {
    // This is the usual transition again. It only asks for a search with leeway.
    all.push({ ...all[0], leeway: "always" });
  }
  // A thread counts as waiting a little before it has its place.
  if (!isOpen && verb !== "try" && !hasArrived) {
    const next = { ...state, arrived: including(state.arrived, thread) };
    all.push({ answer: "again", next, leeway: "counted" });
  }
  return all;
}

function enter(
  state: LockState,
  thread: number,
  mode: Mode,
  { capacity }: Region,
): Transition<LockState> {
  if (mode === "write") {
    const answer = state.readers.length > 0 ? "draining" : "taken";
    return { answer, next: { ...state, holder: thread } };
  }
  const readers = including(state.readers, thread);
  return readers.length > capacity
    ? { answer: "crowded", next: state }
    : { answer: "taken", next: { ...state, readers } };
}

function queued(
  state: LockState,
  thread: number,
  { key = 0, mode = "write" }: Request,
): LockState {
  const isOpen = mode === "read";
  const ahead = state.queue.map((each) => ({
    ...each,
    isOpen: isOpen && each.isOpen,
  }));
  return { ...state, queue: [...ahead, { thread, key, mode, isOpen }] };
}

/** While the lock changes hands, a scan may find any number up to `most`. */
function look(state: LockState, answer: number, most: number): Transitions {
  const others = Array.from({ length: most + 1 }, (_, each) => each).filter((
    each,
  ) => each !== answer);
  // A holder with a call of its own in the queue is counted only while that call sleeps.
  const isUnsure = (each: number) =>
    most > 1 && each === answer - 1 && waitersOf(state).includes(state.holder);
  return [
    { answer, next: state },
    ...others.map((
      each,
    ) => ({
      answer: each,
      next: state,
      leeway: isUnsure(each) ? "always" : "in a crowd",
    } as const)),
  ];
}

function waitersOf({ queue, arrived }: LockState): number[] {
  return [...new Set([...queue.map(({ thread }) => thread), ...arrived])];
}

/** While nobody holds the lock, one waiter is being handed it. */
function countWaiting(state: LockState): number {
  return Math.max(waitersOf(state).length - Number(state.holder === NOBODY), 0);
}

function including(threads: readonly number[], thread: number): number[] {
  return [...without(threads, thread), thread].sort((a, b) => a - b);
}

function without(threads: readonly number[], thread: number): number[] {
  return threads.filter((each) => each !== thread);
}
