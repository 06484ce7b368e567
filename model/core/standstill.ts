// When a long time may pass. With `--timeouts last` it passes only once no thread can move.

import type { Machine } from "./machine.ts";
import { IDLE } from "./results.ts";
import { isSame, type State } from "./state.ts";
import { isTerminated } from "./workers.ts";

/** The most steps in an iteration of a loop that still counts as waiting. */
const MAX_SPIN = 32;

/** Whether a second or more may go by now. */
export function mayTakeLong(machine: Machine, state: State): boolean {
  const may = machine.system.timeouts === "any" ||
    isAtStandstill(machine, state);
  machine.hasHeldBack ||= !may;
  machine.hasLongWaits = true;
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
