// What a state says of workers. They take the last places for threads.

import type { Machine } from "./machine.ts";
import type { State } from "./state.ts";

export function isWorker(
  { threads, system }: Machine,
  thread: number,
): boolean {
  return thread >= threads - system.workers;
}

/** The thread that started a worker, or -1 if none has. */
export function parentOf(
  machine: Machine,
  state: State,
  thread: number,
): number {
  if (!isWorker(machine, thread)) return -1;
  return state[machine.slot("parent", thread)] - 1;
}

/** Whether a worker has been told to stop, which it does at some later step. */
export function isTerminated(
  machine: Machine,
  state: State,
  thread: number,
): boolean {
  return isWorker(machine, thread) &&
    state[machine.slot("terminated", thread)] !== 0;
}
