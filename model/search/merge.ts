// Merging local states. A local state is a whole history, most of which the code
// has forgotten. Two are merged when all their futures are the same, step for
// step. That takes the futures first, so the table is filled in ahead of need.

import { type Automaton, RETURNED } from "../machine/automaton.ts";
import type { Edge, Local } from "../machine/local.ts";
import { readsValue } from "../machine/operation.ts";
import { during, GUESSING } from "../machine/pulse.ts";

const MAX_LOCALS = 600_000;

/** The fields that seem to hold thread ids. Only `findSymmetry` can confirm it. */
export function idFields({ program, edges }: Automaton): Set<string> {
  const fields = edges
    .filter(({ write }) => write >= 2 && write <= program.threads)
    .map(({ op }) => program.memory.words[op.word].field);
  return new Set(fields.filter((field) => field !== ""));
}

/**
 * Gives each step every outcome that the same step had in any history. Returns
 * false if that makes too many histories.
 */
export function complete(automaton: Automaton): boolean {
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
      if (automaton.locals.length > MAX_LOCALS) return false;
      for (const outcome of outcomesOf(local)) {
        if (!local.edges[outcome]) automaton.expand(local, outcome);
      }
    }
    return true;
  });
}

/** By local state id, the id of the first local state that is equivalent. */
export function merge({ locals }: Automaton): Int32Array {
  // Histories form trees, with an edge back to an ancestor for each loop. Going
  // up, number the subtrees by shape, and note how far above each its loops reach.
  const shapes = new Int32Array(locals.length);
  const reach = new Int32Array(locals.length);
  const numbers = new Map<string, number>();
  for (let id = locals.length - 1; id > RETURNED; id--) {
    const local = locals[id];
    let key = describe(local);
    local.edges.forEach((edge, outcome) => {
      const { to, write, queues, ends, loop } = edge!;
      const back = local.depth - to.depth;
      const target = loop?.endless ? `^${back}${loop.spin}` : shapes[to.id];
      key += ` ${outcome}:${write},${+queues}${+ends},${target}`;
      reach[id] = Math.max(reach[id], reachOf(edge!, reach));
    });
    shapes[id] = intern(numbers, key, id);
  }

  // Going down: a shape says all, unless a loop leads out of it.
  const merged = new Int32Array(locals.length);
  const firsts = new Map<string, number>();
  for (let id = RETURNED + 1; id < locals.length; id++) {
    const context = reach[id] > 0 ? merged[locals[id].origin!.from.id] : "";
    merged[id] = intern(firsts, `${shapes[id]} ${context}`, id);
  }
  return merged;
}

function describe({ thread, site, op, error }: Local): string {
  const { kind, word, a, b, phase, passage } = op;
  return [thread, site.id, kind, word, a, b, phase, passage, error].join();
}

function reachOf({ from, to, loop }: Edge, reach: Int32Array): number {
  return loop?.endless ? from.depth - to.depth : reach[to.id] - 1;
}

function intern(numbers: Map<string, number>, key: string, id: number): number {
  const known = numbers.get(key);
  if (known === undefined) numbers.set(key, id);
  return known ?? id;
}
