// Time and chance. Each read of a clock and each random number is a choice of the search's.

import type { Machine, Step } from "../machine/machine.ts";
import { BLOCKED, IDLE } from "../state/results.ts";
import { isSame, type State, statusSlot } from "../state/state.ts";
import { runOutOfTime } from "./order.ts";
import type { SharedObject } from "./mod.ts";
import { isTerminated } from "./threads.ts";

/** The most steps in an iteration of a loop that still counts as waiting. */
const MAX_SPIN = 32;

const clock: Step = (machine, state, thread, local, option) => {
  const status = state[statusSlot(thread)];
  const mustPass = local.op.a === 1;
  const passes = mustPass || option > 0;
  const isHeldBack = passes && !mayTakeLong(machine, state);
  machine.options = mustPass ? 1 : 2;
  if (isHeldBack) return BLOCKED;
  if (passes) runOutOfTime(machine, state, thread, local.op);
  return machine.end(state, thread, local, Number(passes), status);
};

/** The option is the outcome, so a schedule may name one that the search would not offer. */
const random: Step = (machine, state, thread, local, option) => {
  machine.options = local.op.c;
  return machine.end(state, thread, local, option, state[statusSlot(thread)]);
};

export const CLOCK: SharedObject = { clock, random };

/** Whether a second or more may go by now. */
export function mayTakeLong(machine: Machine, state: State): boolean {
  const may = machine.program.timeouts === "any" ||
    isAtStandstill(machine, state);
  machine.hasHeldBack ||= !may;
  return may;
}

/** Set while `isAtStandstill` tries steps, none of which may itself need a standstill. */
let isTrying = false;

/** Whether every thread is blocked, or goes round a loop that changes nothing. */
export function isAtStandstill(machine: Machine, state: State): boolean {
  if (isTrying) return false;
  const { options, onEdge, onWake, race } = machine;
  machine.onEdge = machine.onWake = undefined;
  isTrying = true;
  try {
    for (let thread = 0; thread < machine.threads; thread++) {
      if (canMove(machine, state, thread)) return false;
    }
    return true;
  } finally {
    isTrying = false;
    Object.assign(machine, { options, onEdge, onWake, race });
    machine.fork = undefined;
    machine.finishes = false;
  }
}

function canMove(machine: Machine, from: State, thread: number): boolean {
  if (machine.hasFinished(from, thread)) return false;
  if (isTerminated(machine, from, thread)) return true;
  for (let option = 0, options = 1; option < options; option++) {
    const state = from.slice();
    let result = machine.step(state, thread, option);
    options = machine.options;
    if (result <= IDLE) continue;
    for (let steps = 1; !isSame(state, from, machine.width); steps++) {
      if (result > 0 || result <= IDLE || steps === MAX_SPIN) return true;
      result = machine.step(state, thread);
    }
  }
  return false;
}
