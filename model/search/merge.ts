// Merging local states. A local state is a whole history, most of which the code
// has forgotten. Two are merged when all their futures are the same, step for
// step. That takes the futures first, so the table is filled in ahead of need.

import type { Automaton } from "../machine/automaton.ts";
import type { Local } from "../machine/local.ts";
import { readsValue } from "../machine/operation.ts";
import { during, GUESSING } from "../machine/pulse.ts";

/** The fields that seem to hold thread ids. Only `findSymmetry` can confirm it. */
export function idFields({ program, edges }: Automaton): Set<string> {
  const fields = edges
    .filter(({ write }) => write >= 2 && write <= program.threads)
    .map(({ op }) => program.memory.words[op.word].field);
  return new Set(fields.filter((field) => field !== ""));
}

/**
 * Gives each step every outcome that the same step had in any history. Returns
 * false if that makes more local states than the budget.
 */
export function complete(automaton: Automaton, budget: number): boolean {
  const { memory, threads } = automaton.program;
  const ids = idFields(automaton);
  const outcomes = new Map<string, Set<number>>();
  const outcomesOf = ({ site, op }: Local): Set<number> => {
    const field = memory.words[op.word]?.field;
    const key = `${site.id} ${op.kind} ${field || [op.word, op.a, op.b]}`;
    if (!outcomes.has(key)) outcomes.set(key, new Set());
    return outcomes.get(key)!;
  };

  for (const local of automaton.locals) {
    const seen = outcomesOf(local);
    const { op, edges } = local;
    const readsId = readsValue(op) && ids.has(memory.words[op.word].field);
    edges.forEach((_, outcome) => {
      if (seen.has(outcome)) return;
      seen.add(outcome);
      if (!readsId || outcome < 1 || outcome > threads) return;
      for (let id = 1; id <= threads; id++) seen.add(id);
    });
  }
  return during(GUESSING, () => {
    // The list grows as it is walked.
    for (const local of automaton.locals) {
      if (automaton.locals.length > budget) return false;
      for (const outcome of outcomesOf(local)) {
        if (!local.edges[outcome]) automaton.expand(local, outcome);
      }
    }
    return true;
  });
}

/** By local state id, the id of the first local state that is equivalent. */
export function merge({ locals }: Automaton): Int32Array {
  // Start from what each does next, and split by where that leads until no more splits.
  let classes = classify(locals, describe);
  for (;;) {
    const coarser = classes;
    classes = classify(locals, ({ id, edges }) => {
      let key = `${coarser[id]}`;
      edges.forEach((edge) => key += ` ${coarser[edge!.to.id]}`);
      return key;
    });
    if (classes.every((first, id) => first === coarser[id])) return classes;
  }
}

/** Gives each local state the id of the first one with its key. */
function classify(
  locals: readonly Local[],
  keyOf: (local: Local) => string,
): Int32Array {
  const firsts = new Map<string, number>();
  return Int32Array.from(locals, (local) => {
    const key = keyOf(local);
    if (!firsts.has(key)) firsts.set(key, local.id);
    return firsts.get(key)!;
  });
}

function describe({ thread, site, op, error, edges }: Local): string {
  const { kind, word, a, b, phase, passage } = op;
  const effects = edges.map((edge) =>
    `${edge!.write} ${+edge!.queues}${+edge!.ends}`
  );
  return [thread, site.id, kind, word, a, b, phase, passage, error, effects]
    .join();
}
