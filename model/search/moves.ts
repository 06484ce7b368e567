// A move is a thread, counted from 0, and one of its step's options, in one integer.

import type { Machine } from "../core/machine.ts";
import { IDLE } from "../core/results.ts";
import { copyState, isSame, type State } from "../core/state.ts";
import type { Edge } from "../core/table.ts";

const THREADS = 64;
/** The most steps in an iteration of a loop that can be run out. */
const MAX_SEGMENT = 64;

const scratch = new WeakMap<Machine, State>();

export function moveOf(thread: number, option = 0): number {
  return thread + THREADS * option;
}

export function threadOf(move: number): number {
  return move % THREADS;
}

export function optionOf(move: number): number {
  return Math.floor(move / THREADS);
}

/** One move, some times in a row. */
export type Run = readonly [move: number, length: number];

export function runsOf(moves: readonly number[]): Run[] {
  const runs: [number, number][] = [];
  for (const move of moves) {
    if (runs.at(-1)?.[0] === move) runs.at(-1)![1]++;
    else runs.push([move, 1]);
  }
  return runs;
}

/**
 * Whether a thread can take a step with a `jump` over and over, on its own, with
 * nothing else changing. Then it can get to the jump from any value of the counter.
 */
export function canRunOut(
  machine: Machine,
  from: State,
  thread: number,
  option: number,
  fork: Edge,
): boolean {
  const { width } = machine;
  const state = scratch.get(machine) ?? from.slice();
  scratch.set(machine, state);
  copyState(from, state, width);
  for (let steps = 0; steps < MAX_SEGMENT; steps++) {
    const result = machine.step(state, thread, steps === 0 ? option : 0);
    if (result > 0 || result < IDLE) return false;
    if (machine.fork && (steps > 0 || machine.fork !== fork)) return false;
    if (isSame(state, from, Math.max(width, machine.width))) return true;
  }
  return false;
}
