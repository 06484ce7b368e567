// Runs one schedule to its end, and judges it.

import {
  brokenBy,
  CRASH,
  CUT,
  IDLE,
  JUMP,
  type Machine,
  MOVED,
} from "../machine/machine.ts";
import type { Property } from "../machine/program.ts";
import { copyState, type State } from "../machine/state.ts";
import { StateSet } from "../state_set.ts";
import { canRunOut, moveOf, optionOf, type Run, threadOf } from "./moves.ts";

/** How many steps a thread may take in a row once the schedule is used up. */
const QUANTUM = 64;
const MAX_ROUNDS = 10_000;
/** How many states to look through for a way out of a livelock. */
const MAX_WAY_OUT = 500_000;

/** A state to work in, as thousands of schedules are run in a row. */
const scratch = new WeakMap<Machine, State>();

export interface Counterexample {
  readonly property: Property;
  /** Idle steps are left out. */
  readonly moves: readonly number[];
}

/**
 * Follows `runs` as far as each thread can move, with option 0 where a step lacks the
 * one asked for. Then the threads take turns, each for as long as it can, so that an
 * empty schedule has the fewest switches.
 */
export function execute(
  machine: Machine,
  runs: readonly Run[],
): Counterexample | undefined {
  const state = machine.start(scratch.get(machine));
  scratch.set(machine, state);
  const moves: number[] = [];
  let broken = 0;
  const advance = (move: number, length: number, untilSpin: boolean) => {
    const thread = threadOf(move);
    for (; length > 0 && !broken; length--) {
      const option = available(machine, state, thread, optionOf(move));
      const result = machine.step(state, thread, option);
      if (result <= IDLE) return;
      moves.push(moveOf(thread, option));
      if (result > 0) broken = result;
      if (untilSpin && result !== MOVED) return;
    }
  };

  for (const [move, length] of runs) advance(move, length, false);
  if (!broken && machine.allFinished(state)) {
    return judge(machine, state, moves);
  }
  const first = threadOf(moves.at(-1) ?? 0);
  /** The states in which a round has begun, and how many moves had been made by then. */
  const [seen, made] = [new StateSet(), [] as number[]];
  for (let round = 0; round < MAX_ROUNDS; round++) {
    if (broken) return { property: brokenBy(broken), moves };
    const number = machine.allFinished(state)
      ? -1
      : seen.add(state, machine.width);
    if (number < round) {
      return judge(machine, state, moves.slice(0, made[number]));
    }
    made.push(moves.length);
    for (let t = 0; t < machine.threads; t++) {
      advance((first + t) % machine.threads, QUANTUM, true);
    }
  }
}

function judge(
  machine: Machine,
  end: State,
  moves: number[],
): Counterexample | undefined {
  const property = brokenAtRest(machine, end);
  return property && { property, moves };
}

/** As much of an option as a thread's step has. */
function available(
  machine: Machine,
  state: State,
  thread: number,
  wanted: number,
): number {
  if (wanted === 0 || wanted === CRASH) return wanted;
  machine.trial(state, thread);
  const option = wanted % JUMP % machine.options;
  if (wanted < JUMP) return option;
  if (option > 0) machine.trial(state, thread, option);
  const { fork } = machine;
  return fork && canRunOut(machine, state, thread, option, fork)
    ? option + JUMP
    : option;
}

/** The property that is broken by a schedule's ending in this state, if any. */
export function brokenAtRest(
  machine: Machine,
  state: State,
): Property | undefined {
  if (machine.allFinished(state)) {
    return machine.complaint(state) === undefined ? undefined : "assertion";
  }
  const watched = machine.properties.includes("lost-wakeup");
  return watched && isStuck(machine, state) ? "lost-wakeup" : undefined;
}

/** Whether it is certain that no schedule from here finishes one more thread. */
function isStuck(machine: Machine, start: State): boolean {
  const states = new StateSet();
  const [current, next] = [start.slice(), start.slice()];
  // Depth first, which comes upon a way out sooner.
  const open = [states.add(start, machine.width)];
  const escapes = (thread: number, option: number): boolean => {
    copyState(current, next, machine.width);
    if (machine.step(next, thread, option) === CUT || machine.finishes) {
      return true;
    }
    const { size } = states;
    if (states.add(next, machine.width) === size) open.push(size);
    if (option >= JUMP) return false;
    const { options, fork } = machine;
    return (fork !== undefined && escapes(thread, option + JUMP)) ||
      (option + 1 < options && escapes(thread, option + 1));
  };
  while (open.length > 0 && states.size < MAX_WAY_OUT) {
    states.load(open.pop()!, current, machine.width);
    for (let thread = 0; thread < machine.threads; thread++) {
      if (escapes(thread, 0)) return false;
    }
  }
  return open.length === 0;
}
