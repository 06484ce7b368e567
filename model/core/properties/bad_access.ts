// No thread touches a queue node that does not exist: one whose guard is not alive.

import type { Machine } from "../machine.ts";
import type { Monitor } from "../monitors.ts";
import { isActive } from "../state.ts";

export const BAD_ACCESS: Monitor<Machine> = {
  property: "bad-access",
  access({ system }, state, word) {
    const { node } = system.memory.words[word];
    return node !== undefined && !(node > 0 && isActive(state, node - 1));
  },
};
