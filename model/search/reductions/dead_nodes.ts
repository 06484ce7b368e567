// Forgetting dead nodes. While `bad-access` is checked, a schedule ends at any touch
// of a node whose guard is not alive, so what such a node holds cannot matter.

import type { Machine } from "../../machine/machine.ts";
import { isActive, wordSlot } from "../../state/state.ts";
import type { Normaliser } from "../explore.ts";

export function forgetDeadNodes(machine: Machine): Normaliser | undefined {
  const { threads, kind, memory } = machine.program;
  if (kind !== "variant" || !machine.properties.includes("bad-access")) return;
  const { words } = memory;
  const nodes = Array.from({ length: threads }, (_, t) => memory.nodeOf(t + 1));
  return {
    normalise(state) {
      for (let thread = 0; thread < threads; thread++) {
        if (isActive(state, thread)) continue;
        // Unless the thread is done, only the word that its next step overwrites.
        const { op } = machine.local(state, thread);
        if (op.kind === "return") {
          for (const word of nodes[thread]) state[wordSlot(threads, word)] = 0;
        } else if (op.kind === "store" && words[op.word].node === thread + 1) {
          state[wordSlot(threads, op.word)] = 0;
        }
      }
    },
  };
}
