// From a module's exports to what the threads of a check will run.

import { InputError } from "../../errors.ts";
import type { Code, Scenario } from "../../javascript/mod.ts";
import { KNOWN_EXPORTS, subjectKindOf, warnOfExports } from "./exports.ts";
import { harnessScenario } from "./harness.ts";
import { rivalScenario } from "./rival.ts";
import { variantScenario } from "./variant.ts";

/** The exports are neither a harness's nor a variant's. A file may still be a program. */
export class NoSubject extends InputError {}

/** Only the catalogue has rivals, and says so. */
export function scenarioOf(
  name: string,
  code: Code,
  isRival = false,
): Scenario {
  return code.use((copy) => {
    const { exports } = copy;
    const warnings = (known: readonly string[]) =>
      warnOfExports(Object.keys(exports), known);
    // Exports in memory may be inherited, as from a class.
    const kind = subjectKindOf(
      KNOWN_EXPORTS.any.filter((name) => name in exports),
    );
    if (isRival) return rivalScenario(code, copy);
    if (kind === "variant") {
      return {
        ...variantScenario(code, copy),
        warnings: warnings(KNOWN_EXPORTS.variant),
      };
    }
    if (kind) {
      return {
        ...harnessScenario(code, copy),
        warnings: warnings(KNOWN_EXPORTS.harness),
      };
    }
    throw new NoSubject(
      `${name} has no "unlock" export. A variant exports unlock(); a harness exports setup(), and attach() or run()`,
    );
  });
}
