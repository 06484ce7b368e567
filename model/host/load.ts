// From what the user names to a program, and the globals swapped while it runs.

import { harnessProgram } from "../atomics/harness.ts";
import type { Harness } from "../atomics/harness.ts";
import { interceptAtomics, simulate } from "../atomics/intercept.ts";
import { Check } from "../check.ts";
import { CATALOGUE } from "../locks/catalogue.ts";
import { type Variant, variantProgram } from "../locks/variant.ts";
import { expectHarness, tameAmbient } from "../machine/ambient.ts";
import { InputError } from "../machine/errors.ts";
import { together } from "../machine/patch.ts";
import type { Program, Size } from "../machine/program.ts";
import type { Settings } from "../options.ts";
import type { Report, Summary } from "../report/report.ts";

export interface Listeners {
  onStart?(summary: Summary): void;
  onProgress?(states: number): void;
}

/** Checks a name from the catalogue, or a module's exports, on this thread. */
export function checkHere(
  subject: string,
  code: string | object,
  settings: Settings,
  { onStart, onProgress }: Listeners,
): Report {
  const restore = swapGlobals();
  try {
    const program = programOf(subject, code, settings);
    expectHarness(program.backing !== undefined);
    const check = new Check(subject, program, settings);
    check.onProgress = onProgress;
    onStart?.(check.summary);
    return check.run();
  } finally {
    simulate(undefined);
    restore();
  }
}

/** Returns a function that swaps them back. */
export function swapGlobals(): () => void {
  return together(interceptAtomics(), tameAmbient());
}

function programOf(
  subject: string,
  code: string | object,
  size: Size,
): Program {
  if (typeof code === "string") return CATALOGUE.get(code)!.program(size);
  const harnessLike = "attach" in code || "run" in code;
  if ("unlock" in code && !(harnessLike && "setup" in code)) {
    return variantProgram(code as Variant, size);
  }
  if (harnessLike || "setup" in code) {
    return harnessProgram(code as Harness, size);
  }
  throw new InputError(
    `${subject} has no "unlock" export. A variant exports unlock(); a harness exports setup(), and attach() or run()`,
  );
}
