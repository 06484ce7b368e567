// No thread touches a queue node that does not exist: one whose guard is not alive.

import { isActive } from "../state/state.ts";
import type { Monitor } from "./mod.ts";

export const BAD_ACCESS: Monitor = {
  property: "bad-access",
  access({ program }, state, word) {
    const { node } = program.memory.words[word];
    return node !== undefined && !(node > 0 && isActive(state, node - 1));
  },
};
