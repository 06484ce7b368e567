// `deno task proofs:generated [COUNT] [SEED]`: many generated programs against the oracle.

import fc from "fast-check";
import { agreesWithOracle } from "../support/checks.js";
import { programs } from "../support/programs.js";

const [numRuns = 10_000, seed = 2] = Deno.args.map(Number);
await fc.assert(fc.asyncProperty(programs, fc.nat(7), agreesWithOracle), {
  numRuns,
  seed,
  includeErrorInReport: true,
  endOnFailure: true,
});
console.log(`${numRuns} programs agree with the oracle.`);
