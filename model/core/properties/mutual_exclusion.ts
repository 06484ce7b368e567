// No thread enters the critical section while another is inside.

import type { Machine } from "../machine.ts";
import type { Monitor } from "../monitors.ts";
import type { State } from "../state.ts";

export function isInside(
  machine: Machine,
  state: State,
  thread: number,
): boolean {
  const { kind, phase } = machine.local(state, thread).op;
  return kind === "leave" || phase === "inside";
}

export const MUTUAL_EXCLUSION: Monitor<Machine> = {
  property: "mutual-exclusion",
  enter(machine, state) {
    for (let t = 0; t < machine.threads; t++) {
      if (isInside(machine, state, t)) return true;
    }
    return false;
  },
};
