// The random search: fast-check makes the schedules, and shrinks one that fails.

import fc from "fast-check";
import { CRASH, JUMP, type Machine } from "../machine/machine.ts";
import { type Counterexample, execute } from "./execute.ts";
import { moveOf, type Run } from "./moves.ts";

export interface Sampling {
  readonly example: Counterexample | undefined;
  /** How many schedules were tried, shrinking apart. */
  readonly runs: number;
}

export function searchAtRandom(
  machine: Machine,
  { runs, seed, rounds }: { runs: number; seed: number; rounds: number },
): Sampling {
  const holds = (schedule: Run[]) => execute(machine, schedule) === undefined;
  const { counterexample, errorInstance, numRuns } = fc.check(
    fc.property(schedules(machine, rounds), holds),
    { numRuns: runs, seed, unbiased: true },
  );
  // If the property threw, it throws again here, and now for the caller.
  const example = counterexample
    ? execute(machine, counterexample[0])
    : undefined;
  if (counterexample && !example) throw errorInstance;
  return { example, runs: numRuns };
}

/**
 * A race in `unlock` needs one thread to get far and then two to alternate, which
 * a uniform choice at each step seldom does. So runs come in mixed lengths.
 * Shrinking drops runs and shortens them: fewer switches, and fewer steps.
 */
function schedules(
  { threads, program }: Machine,
  rounds: number,
): fc.Arbitrary<Run[]> {
  const lengths = [1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 7, 8, 11, 24];
  const options = [0, 0, 0, 0, 0, 1, 2, JUMP];
  const kinds = [
    ...options.flatMap((option) => lengths.map((length) => [option, length])),
    ...program.crashes > 0 ? Array(4).fill([CRASH, 1]) : [],
  ];
  return fc
    .array(fc.nat(threads * kinds.length - 1), {
      maxLength: Math.min(8 * threads * rounds + 16, 400),
      size: "max",
    })
    .map((codes) =>
      codes.map((code) => {
        const [option, length] = kinds[Math.floor(code / threads)];
        return [moveOf(code % threads, option), length];
      })
    );
}
