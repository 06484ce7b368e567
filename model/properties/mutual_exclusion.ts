// No thread enters the critical section while another is inside.

import type { Machine } from "../machine/machine.ts";
import type { State } from "../state/state.ts";
import type { Monitor } from "./mod.ts";

export function isInside(
  machine: Machine,
  state: State,
  thread: number,
): boolean {
  const { kind, phase } = machine.local(state, thread).op;
  return kind === "leave" || phase === "inside";
}

export const MUTUAL_EXCLUSION: Monitor = {
  property: "mutual-exclusion",
  enter(machine, state) {
    for (let t = 0; t < machine.threads; t++) {
      if (isInside(machine, state, t)) return true;
    }
    return false;
  },
};
