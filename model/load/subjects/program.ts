// Turns an ordinary program, whose top level is its main thread, into a subject.

import { PROGRAM_PROPERTIES } from "../../options.ts";
import type { Simulation } from "../../host/simulation.ts";
import type { Scenario } from "../../javascript/mod.ts";
import { sharedMemoryOf } from "./harness.ts";

export function programScenario(
  simulation: Simulation,
  warnings: readonly string[],
): Scenario {
  simulation.shared.seal();
  return {
    system: {
      ...simulation.commons,
      ...sharedMemoryOf(simulation),
      kind: "program",
      supervised: false,
      properties: PROGRAM_PROPERTIES,
    },
    forgets: false,
    warnings,
    start() {
      throw new TypeError("Each thread of a program starts from its file");
    },
  };
}
