// Time and chance. Each read of a clock and each random number is a choice of the search's.

import type { Step, Steps } from "../../core/machine.ts";
import { runOutOfTime } from "../../core/order.ts";
import { BLOCKED } from "../../core/results.ts";
import { mayTakeLong } from "../../core/standstill.ts";
import { statusSlot } from "../../core/state.ts";

const clock: Step = (machine, state, thread, local, option) => {
  const status = state[statusSlot(thread)];
  const mustPass = local.op.isCertain;
  const passes = mustPass || option > 0;
  const isHeldBack = passes && !mayTakeLong(machine, state);
  machine.options = mustPass ? 1 : 2;
  if (isHeldBack) return BLOCKED;
  if (passes) runOutOfTime(machine, state, thread, local.op);
  return machine.end(state, thread, local, Number(passes), status);
};

/** The option is the outcome, so a schedule may name one that the search would not offer. */
const random: Step = (machine, state, thread, local, option) => {
  machine.options = local.op.count;
  return machine.end(state, thread, local, option, state[statusSlot(thread)]);
};

export const CLOCK: Steps = { clock, random };
