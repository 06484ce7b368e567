// The random search: fast-check makes the schedules, and shrinks one that fails.

import fc from "fast-check";
import type { Machine } from "../core/machine.ts";
import { CRASH, JUMP } from "../core/results.ts";
import { execute } from "./execute.ts";
import { moveOf, type Run } from "./moves.ts";
import { sample } from "./sample.ts";
import type { Search } from "./search.ts";

export const searchAtRandom: Search = (machine, options, progress) => {
  const all = schedules(machine);
  return sample(machine, options, progress, {
    count: "runs",
    schedules: () => all,
    execute: (schedule) => execute(machine, schedule),
  });
};

/**
 * A race in `unlock` needs one thread to get far and then two to alternate, which
 * a uniform choice at each step seldom does. So runs come in mixed lengths.
 * Shrinking drops runs and shortens them: fewer switches, and fewer steps.
 */
function schedules({ threads, system }: Machine): fc.Arbitrary<Run[]> {
  const lengths = [1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 7, 8, 11, 24];
  const options = [0, 0, 0, 0, 0, 1, 2, JUMP];
  const kinds = [
    ...options.flatMap((option) => lengths.map((length) => [option, length])),
    ...system.crashes + system.workers > 0 ? Array(4).fill([CRASH, 1]) : [],
  ];
  return fc
    .array(fc.nat(threads * kinds.length - 1), {
      maxLength: Math.min(8 * threads * system.rounds + 16, 400),
      size: "max",
    })
    .map((codes) =>
      codes.map((code) => {
        const [option, length] = kinds[Math.floor(code / threads)];
        return [moveOf(code % threads, option), length];
      })
    );
}
