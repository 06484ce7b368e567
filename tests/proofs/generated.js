// `deno task proofs:generated [COUNT] [SEED]`: many generated programs against the oracle.

import fc from "fast-check";
import { compareWithWorkers } from "../model/runtime/real_workers.js";
import { agreesWithOracle, checkText } from "../support/checks.js";
import { programs } from "../support/programs.js";

const [numRuns = 10_000, seed = 2] = Deno.args.map(Number);
const doubts = [];
const agrees = (program, pick) =>
  agreesWithOracle(program, pick, (reason) => void doubts.push(reason));
await fc.assert(fc.asyncProperty(programs, fc.nat(7), agrees), {
  numRuns,
  seed,
  includeErrorInReport: true,
  endOnFailure: true,
});
console.log(
  `${
    numRuns - doubts.length
  } programs agree with the oracle, and ${doubts.length} are inconclusive.`,
);
for (const reason of new Set(doubts)) console.log(`  ${reason}`);
await compareWithWorkers(checkText, {
  seed,
  numRuns: Math.min(numRuns / 10, 500),
});
console.log("The checker finds all that real workers did.");
Deno.exit(doubts.length > numRuns / 1_000 ? 1 : 0);
