// Runs one schedule to its end, and judges it.

import {
  brokenBy,
  CUT,
  IDLE,
  type Machine,
  MOVED,
} from "../machine/machine.ts";
import type { Property } from "../machine/program.ts";
import { copyState, type State } from "../machine/state.ts";
import { StateSet } from "./state_set.ts";

/** How many steps a thread may take in a row once the schedule is used up. */
const QUANTUM = 64;
const MAX_ROUNDS = 10_000;
/** How many states to look through for a way out of a livelock. */
const MAX_WAY_OUT = 500_000;

export interface Counterexample {
  readonly property: Property;
  /** The thread, from 0, that takes each step. Idle steps are left out. */
  readonly steps: readonly number[];
}

/** Some steps in a row by one thread, from 0. */
export type Run = readonly [thread: number, length: number];

export function runsOf(steps: readonly number[]): Run[] {
  const runs: [number, number][] = [];
  for (const thread of steps) {
    if (runs.at(-1)?.[0] === thread) runs.at(-1)![1]++;
    else runs.push([thread, 1]);
  }
  return runs;
}

/**
 * Follows `runs` as far as each thread can move. Then the threads take turns,
 * each for as long as it can, so that an empty schedule has the fewest switches.
 */
export function execute(
  machine: Machine,
  runs: readonly Run[],
): Counterexample | undefined {
  const state = machine.start();
  const steps: number[] = [];
  let broken = 0;
  const advance = (thread: number, length: number, untilSpin: boolean) => {
    for (; length > 0 && !broken; length--) {
      const result = machine.step(state, thread);
      if (result <= IDLE) return;
      steps.push(thread);
      if (result > 0) broken = result;
      if (untilSpin && result !== MOVED) return;
    }
  };

  for (const [thread, length] of runs) advance(thread, length, false);
  const first = steps.at(-1) ?? 0;
  /** How many steps had been taken when a round first began in each state. */
  const seen = new Map<string, number>();
  for (let round = 0; round < MAX_ROUNDS; round++) {
    if (broken) return { property: brokenBy(broken), steps };
    const key = state.subarray(0, machine.width).join();
    if (seen.has(key) || machine.countFinished(state) === machine.threads) {
      const property = brokenAtRest(machine, state);
      return property && { property, steps: steps.slice(0, seen.get(key)) };
    }
    seen.set(key, steps.length);
    for (let t = 0; t < machine.threads; t++) {
      advance((first + t) % machine.threads, QUANTUM, true);
    }
  }
}

/** The property that is broken by a schedule's ending in this state, if any. */
export function brokenAtRest(
  machine: Machine,
  state: State,
): Property | undefined {
  if (machine.countFinished(state) === machine.threads) {
    return machine.complaint(state) === undefined ? undefined : "assertion";
  }
  const watched = machine.properties.includes("lost-wakeup");
  return watched && isStuck(machine, state) ? "lost-wakeup" : undefined;
}

/** Whether it is certain that no schedule from here finishes one more thread. */
function isStuck(machine: Machine, start: State): boolean {
  const finished = machine.countFinished(start);
  const states = new StateSet();
  const [current, next] = [start.slice(), start.slice()];
  // Depth first, which comes upon a way out sooner.
  const open = [states.add(start, machine.width)];
  while (open.length > 0 && states.size < MAX_WAY_OUT) {
    states.load(open.pop()!, current, machine.width);
    for (let thread = 0; thread < machine.threads; thread++) {
      copyState(current, next, machine.width);
      const result = machine.step(next, thread);
      if (result === CUT || machine.countFinished(next) > finished) {
        return false;
      }
      const { size } = states;
      if (states.add(next, machine.width) === size) open.push(size);
    }
  }
  return open.length === 0;
}
