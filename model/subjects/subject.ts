// From a module's exports to what the threads of a check will run.

import { InputError } from "../errors.ts";
import { Memory } from "../objects/memory.ts";
import { slotsOf } from "../machine/program.ts";
import { SharedMemory } from "../runtime/shared.ts";
import { World } from "../runtime/world.ts";
import type { Code, Subject } from "../thread/code.ts";
import { harnessSubject } from "./harness.ts";
import { modelSubject } from "./model.ts";
import { type Scale, variantSubject } from "./variant.ts";

export function newWorld(scale: Scale): World {
  return new World(new SharedMemory(new Memory(scale.threads), slotsOf(scale)));
}

/** Only the catalogue has models, and says so. */
export function subjectOf(
  name: string,
  code: Code,
  given: Scale,
  isModel = false,
): Subject {
  const { threads, rounds, crashes } = given;
  const scale = { threads, rounds, crashes };
  return code.use((copy) => {
    const { exports } = copy;
    const harnessLike = "attach" in exports || "run" in exports;
    if (isModel) return modelSubject(code, copy, scale);
    if ("unlock" in exports && !(harnessLike && "setup" in exports)) {
      return variantSubject(code, copy, scale);
    }
    if (harnessLike || "setup" in exports) {
      return harnessSubject(code, copy, scale);
    }
    throw new InputError(
      `${name} has no "unlock" export. A variant exports unlock(); a harness exports setup(), and attach() or run()`,
    );
  });
}
