// `deno task proofs:generated [COUNT] [SEED]`: many generated programs against the oracle.

import fc from "fast-check";
import { compareWithWorkers } from "../model/host/real_workers.js";
import { compareOrders, install } from "../shipping/support.js";
import { agreesWithOracle, checkText } from "../support/checks.js";
import { withFolder } from "../support/commands.js";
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
await withFolder({}, async (cwd) => {
  await install(cwd);
  const tally = await compareOrders(cwd, Math.ceil(numRuns / 5), seed);
  console.log(`Of the orders of events that live runs saw on Node: ${tally}`);
});
Deno.exit(doubts.length > numRuns / 1_000 ? 1 : 0);
