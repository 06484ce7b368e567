// Forgetting dead nodes. While `bad-access` is checked, a schedule ends at any touch
// of a node whose guard is not alive, so what such a node holds cannot matter.

import type { Machine } from "../../core/machine.ts";
import { isActive, localSlot, wordSlot } from "../../core/state.ts";
import { RETURNED } from "../../core/table.ts";
import type { Normaliser } from "../explore.ts";

export function forgetDeadNodes(machine: Machine): Normaliser | undefined {
  const { threads, kind, memory } = machine.system;
  if (kind !== "variant" || !machine.properties.includes("bad-access")) return;
  const { words } = memory;
  const nodes = Array.from(
    { length: threads },
    (_, t) =>
      Int32Array.from(memory.nodeOf(t + 1), (word) => wordSlot(threads, word)),
  );
  return {
    normalise(state) {
      for (let thread = 0; thread < threads; thread++) {
        if (isActive(state, thread)) continue;
        // Unless the thread is done, only the word that its next step overwrites.
        if (state[localSlot(thread)] === RETURNED) {
          const slots = nodes[thread];
          for (let i = 0; i < slots.length; i++) state[slots[i]] = 0;
          continue;
        }
        const { op } = machine.local(state, thread);
        if (op.kind === "store" && words[op.word].node === thread + 1) {
          state[wordSlot(threads, op.word)] = 0;
        }
      }
    },
  };
}
