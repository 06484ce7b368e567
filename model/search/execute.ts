// Runs one schedule to its end, and judges it.

import type { Machine } from "../core/machine.ts";
import { brokenBy } from "../core/monitors.ts";
import { BLOCKED, CRASH, IDLE, isDeath, JUMP, MOVED } from "../core/results.ts";
import type { State } from "../core/state.ts";
import { StateSet } from "../core/state_set.ts";
import type { Property } from "../core/system.ts";
import { isTerminated } from "../core/workers.ts";
import { canRunOut, moveOf, optionOf, type Run, threadOf } from "./moves.ts";

/** How many steps a thread may take in a row once the schedule is used up, at first. */
const QUANTUM = 64;
const MAX_QUANTUM = 2 ** 16;
const MAX_ROUNDS = 10_000;

/** A state to work in, as thousands of schedules are run in a row. */
const scratch = new WeakMap<Machine, State>();

/** Follows `runs` as far as each thread can move, and then finishes. */
export function execute(
  machine: Machine,
  runs: readonly Run[],
  quantum?: number,
): Execution {
  const execution = new Execution(machine);
  for (const [move, length] of runs) execution.advance(move, length, false);
  return execution.finish(quantum);
}

/** One run. A machine has one at a time. */
export class Execution {
  readonly state: State;
  /** Idle steps are left out. */
  readonly moves: number[] = [];
  /** What the run has broken. */
  property: Property | undefined;
  readonly #machine: Machine;

  constructor(machine: Machine) {
    this.#machine = machine;
    this.state = machine.start(scratch.get(machine));
    scratch.set(machine, this.state);
  }

  get isBroken(): boolean {
    return this.property !== undefined;
  }

  /**
   * Takes a step by the nearest option to the one that is wanted. `ahead` is how many more
   * the thread is likely to take.
   */
  step(thread: number, wanted: number, ahead: number): number {
    const machine = this.#machine;
    const { state } = this;
    machine.system.budget.spend(2);
    machine.lookAhead = ahead;
    let option = available(machine, state, thread, wanted);
    let result = machine.step(state, thread, option);
    if (result === BLOCKED && !isDeath(option)) {
      // Long timeouts may have to wait, and so an option may be missing from the middle.
      const { options } = machine;
      for (option = 0; option < options; option++) {
        result = machine.step(state, thread, option);
        if (result !== BLOCKED) break;
      }
    }
    if (result <= IDLE && isTerminated(machine, state, thread)) {
      result = machine.step(state, thread, option = CRASH);
    }
    if (result > IDLE) this.moves.push(moveOf(thread, option));
    if (result > 0) this.property = brokenBy(result);
    return result;
  }

  /** Returns whether the thread took all those steps. */
  advance(move: number, length: number, untilSpin: boolean): boolean {
    const thread = threadOf(move);
    for (; length > 0; length--) {
      if (this.isBroken) return false;
      const result = this.step(thread, optionOf(move), length - 1);
      if (result <= IDLE || (untilSpin && result !== MOVED)) return false;
    }
    return true;
  }

  /** The threads alternate, each for as long as it can, so that there are the fewest switches. */
  finish(quantum: number = QUANTUM): this {
    const machine = this.#machine;
    const { state, moves } = this;
    const first = threadOf(moves.at(-1) ?? 0);
    /** The states in which a round has begun, and how many moves had been made by then. */
    const [seen, made] = [new StateSet(), [] as number[]];
    for (let round = 0; round < MAX_ROUNDS && !this.isBroken; round++) {
      const number = machine.allFinished(state)
        ? -1
        : seen.add(state, machine.width);
      if (number < round) {
        moves.length = made[number] ?? moves.length;
        this.property = machine.monitors.end(state);
        break;
      }
      made.push(moves.length);
      let isCutShort = false;
      for (let t = 0; t < machine.threads; t++) {
        const thread = (first + t) % machine.threads;
        if (round > 0 && isTerminated(machine, state, thread)) {
          this.advance(moveOf(thread, CRASH), 1, true);
        } else if (this.advance(thread, quantum, true)) isCutShort = true;
      }
      if (isCutShort) {
        quantum = Math.max(quantum, Math.min(8 * quantum, MAX_QUANTUM));
      }
    }
    return this;
  }
}

/** As much of an option as a thread's step has. */
function available(
  machine: Machine,
  state: State,
  thread: number,
  wanted: number,
): number {
  if (wanted === 0 || isDeath(wanted)) return wanted;
  machine.trial(state, thread);
  const option = wanted % JUMP % machine.options || 0;
  if (wanted < JUMP) return option;
  if (option > 0) machine.trial(state, thread, option);
  const { fork } = machine;
  return fork && canRunOut(machine, state, thread, option, fork)
    ? option + JUMP
    : option;
}
