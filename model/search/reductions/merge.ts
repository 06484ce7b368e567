// Merging local states. Two that differ only in what the code will never act on are
// merged: when all their futures are the same, step for step. That takes the futures first, so the
// table is filled in ahead of need.

import {
  operandsOf,
  type Operation,
  readsValue,
} from "../../core/operation.ts";
import type { Edge, Local, Table } from "../../core/table.ts";
import type { EngineTable } from "../../javascript/mod.ts";

/** The fields that seem to hold thread ids. A wrong guess only costs time. */
function idFields({ system, edges }: Table): Set<string> {
  const fields = edges
    .filter(({ write }) => write >= 2 && write <= system.threads)
    .map(({ op }) => system.memory.words[op.word].field);
  return new Set(fields.filter((field) => field !== ""));
}

/**
 * Gives each step every outcome that the same step had in any history. Returns
 * false if that makes more local states than the budget.
 */
export function complete(table: EngineTable, budget: number): boolean {
  const { memory, threads } = table.system;
  const ids = idFields(table);
  const outcomes = new Map<string, Set<number>>();
  const outcomesOf = ({ site, op }: Local): Set<number> => {
    const field = memory.words[op.word]?.field;
    const key = `${site.id} ${op.kind} ${field || operandsOf(op)}`;
    if (!outcomes.has(key)) outcomes.set(key, new Set());
    return outcomes.get(key)!;
  };

  for (const local of table.locals) {
    const seen = outcomesOf(local);
    const { op, edges } = local;
    if (op.kind === "plain" || !mayGuess(op)) continue;
    const readsId = readsValue(op) && ids.has(memory.words[op.word].field);
    edges.forEach((_, outcome) => {
      if (seen.has(outcome)) return;
      seen.add(outcome);
      if (!readsId || outcome < 1 || outcome > threads) return;
      for (let id = 1; id <= threads; id++) seen.add(id);
    });
  }
  table.guessing = true;
  try {
    // The list grows as it is walked.
    for (const local of table.locals) {
      if (table.locals.length > budget) return false;
      if (!mayGuess(local.op)) continue;
      for (const outcome of outcomesOf(local)) {
        if (!local.edges[outcome]) table.expand(local, outcome);
      }
    }
    return true;
  } finally {
    table.guessing = false;
  }
}

/** Messages and workers differ too much from one history to another. */
function mayGuess({ kind }: Operation): boolean {
  return kind !== "start" && kind !== "spawn";
}

/** By local state id, the id of the first local state that is equivalent. */
export function merge({ locals }: Table): Int32Array {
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

function describe(local: Local): string {
  const { id, thread, site, op, error, edges } = local;
  if (isUnique(local)) return `${id}`;
  const effects = edges.map((edge) =>
    `${edge!.write} ${+edge!.queues}${+edge!.ends}`
  );
  return [thread, site.id, ...Object.values(op), error, effects].join();
}

/** Whether a local state has more to it than its step and its edges' ends. */
export function isUnique({ op, edges }: Local): boolean {
  const isOpen = (edge: Edge | undefined) => edge?.jump ?? edge?.counts;
  return op.kind === "return" || op.kind === "plain" || edges.some(isOpen);
}
