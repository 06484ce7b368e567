// A user's own variant, as a machine whose misses can be counted.

import { Budget } from "../core/budget.ts";
import type { Machine } from "../core/machine.ts";
import type { Size } from "../core/system.ts";
import { machineOf } from "../host/semantics.ts";
import { Simulation } from "../host/simulation.ts";
import { ExactCode } from "../javascript/exact/code.ts";
import { fromFiles, fromText } from "../javascript/exact/sources.ts";
import { Graph } from "../javascript/source/graph.ts";
import { locate } from "../load/mod.ts";
import { untilSettled } from "../load/start_over.ts";
import { scenarioOf } from "../load/subjects/mod.ts";
import { CATALOGUE } from "../mcs/mod.ts";

/** For each size. */
const SECONDS = 20;

/** Returns a function that does some work on the variant at a size. The file must have passed `verify` as a variant. */
export async function loadVariant(
  subject: string,
): Promise<<T>(size: Size, work: (machine: Machine) => T) => T> {
  const entry = CATALOGUE.get(subject);
  const source = entry
    ? fromText(entry.code as object)
    : fromFiles(await Graph.load(locate(subject).url));
  return (size, work) => {
    const scale = { ...size, crashes: 0, workers: 0, timeouts: "any" } as const;
    const code = new ExactCode(
      new Simulation(scale, new Budget(SECONDS)),
      source,
    );
    const engine = code.engine(scenarioOf(subject, code), {
      properties: [],
      granularity: "block",
      onGrowth() {},
    });
    return untilSettled(() => () =>
      work(machineOf(engine.table(), []))
    ) as ReturnType<typeof work>;
  };
}
