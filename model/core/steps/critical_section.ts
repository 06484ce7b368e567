// The steps by which a harness says that a thread enters and leaves the critical section.

import type { Step, Steps } from "../machine.ts";
import { losePlace } from "../order.ts";
import { CHANGED } from "../state.ts";

const enter: Step = (machine, state, thread, local) => {
  machine.activate(state, thread, local.op);
  const broken = machine.monitors.enter(state, thread);
  machine.system.seen.hasEntered = true;
  losePlace(state, machine.threads, thread);
  machine.end(state, thread, local, 0, CHANGED);
  return broken;
};

const leave: Step = (machine, state, thread, local) => {
  machine.activate(state, thread, local.op);
  machine.end(state, thread, local, 0, CHANGED);
  return 0;
};

export const CRITICAL_SECTION: Steps = { enter, leave };
