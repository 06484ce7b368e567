// Turns an ordinary program, whose top level is its main thread, into a subject.

import { PROGRAM_PROPERTIES } from "../options.ts";
import type { Simulation } from "../runtime/simulation.ts";
import type { Subject } from "../thread/code.ts";
import { sharedMemoryOf } from "./harness.ts";

export function programSubject(
  simulation: Simulation,
  warnings: readonly string[],
): Subject {
  simulation.shared.seal();
  return {
    program: {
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
