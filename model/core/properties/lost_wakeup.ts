// From every state, some schedule finishes one more thread. The exhaustive search decides
// that for all its states at once. This monitor decides it for one.

import type { Machine } from "../machine.ts";
import type { Monitor } from "../monitors.ts";
import { CUT, JUMP } from "../results.ts";
import { isAtStandstill } from "../standstill.ts";
import { copyState, type State } from "../state.ts";
import { StateSet } from "../state_set.ts";
import { isTerminated } from "../workers.ts";

/** How many states to look through for a way out of a livelock. */
const MAX_WAY_OUT = 500_000;

/** Whether it is certain that no schedule from here finishes one more thread. */
function isStuck(machine: Machine, start: State): boolean {
  if (machine.allFinished(start)) return false;
  machine.hasHeldBack = false;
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
    machine.system.budget.spend(machine.threads);
    states.load(open.pop()!, current, machine.width);
    for (let thread = 0; thread < machine.threads; thread++) {
      if (isTerminated(machine, current, thread)) return false;
      if (escapes(thread, 0)) return false;
    }
  }
  return open.length === 0 && !(machine.hasHeldBack && starves(machine, start));
}

/** With threads that keep moving, a timeout that must come last would really have come. */
function starves(machine: Machine, state: State): boolean {
  return !isAtStandstill(machine, state);
}

export const LOST_WAKEUP: Monitor<Machine> = {
  property: "lost-wakeup",
  end: isStuck,
};
