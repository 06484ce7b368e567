// Turns one of the rivals of MCS into a scenario.

import { LOCK_PROPERTIES } from "../../core/system.ts";
import type { Code, Copy, Scenario } from "../../javascript/mod.ts";
import type { Rival } from "../../mcs/rivals.ts";
import { acquisitions, finishing, marksOf } from "./acquisitions.ts";
import { cellAt } from "./cell.ts";

export function rivalScenario(code: Code, { exports }: Copy): Scenario {
  const { words, tail } = exports as Rival;
  const { memory } = code.simulation.shared;
  const cells = code.lend(Object.fromEntries(
    words.map((name) => [name, cellAt(code, memory.add({ name }))]),
  ));
  const marks = marksOf(code, { unfinished: () => undefined });
  return {
    system: {
      ...code.simulation.commons,
      kind: "model",
      supervised: false,
      properties: LOCK_PROPERTIES,
      tail: tail === undefined ? undefined : words.indexOf(tail),
    },
    forgets: true,
    start: (copy) => [acquisitions, [
      marks,
      copy.bring(finishing),
      copy.exports,
      [cells],
      true,
    ]],
  };
}
