// The steps by which a harness says that a thread enters and leaves the critical section.

import type { Step } from "../machine/machine.ts";
import { CHANGED } from "../state/state.ts";
import { losePlace } from "./order.ts";
import type { SharedObject } from "./mod.ts";

const enter: Step = (machine, state, thread, local) => {
  machine.activate(state, thread, local.op);
  const broken = machine.monitors.enter(state, thread);
  machine.program.facts.hasEntered = true;
  losePlace(state, machine.threads, thread);
  machine.end(state, thread, local, 0, CHANGED);
  return broken;
};

const leave: Step = (machine, state, thread, local) => {
  machine.activate(state, thread, local.op);
  machine.end(state, thread, local, 0, CHANGED);
  return 0;
};

export const CRITICAL_SECTION: SharedObject = { enter, leave };
