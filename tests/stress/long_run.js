// `deno task stress`: the suite's scenarios at length, with a line for each batch.

import { withFolder } from "../support/commands.js";
import { install, kills } from "../shipping/support.js";
import { boundedBuffer, exclusion, mailbox, order } from "./scenarios.js";

const BATCHES = 5;
/** Operations in one batch, over all workers. */
const OPERATIONS = 200_000;

const start = performance.now();
for (let batch = 1; batch <= BATCHES; batch++) {
  for (const workers of [2, 4, 16]) {
    const operations = OPERATIONS / workers;
    await exclusion({ workers, operations });
    const entered = await exclusion({ workers, operations, mixed: true });
    await exclusion({ workers, operations, mixed: true, patience: 0.1 });
    await order({ workers, repeats: 20 });
    await mailbox({ producers: workers, operations });
    console.log(
      `batch ${batch} of ${BATCHES}, ${workers} workers: ${OPERATIONS} blocking, ` +
        `${OPERATIONS} mixed (${
          OPERATIONS - entered
        } gave up), patience, order and mailbox ok ` +
        `[${Math.round((performance.now() - start) / 1000)} s]`,
    );
  }
}
console.log(
  `Passed: ${BATCHES * OPERATIONS} operations of each kind at each size.`,
);

await boundedBuffer({ pairs: 2, items: 500_000 });
console.log("Passed: 1,000,000 items through a bounded buffer.");

await withFolder({}, async (cwd) => {
  await install(cwd);
  console.log("Passed on Node:", await kills(cwd, 1_000));
  console.log("RwLock passed on Node:", await kills(cwd, 300, "rw_kills.js"));
  console.log(
    "Semaphore and LockTable passed on Node:",
    await kills(cwd, 300, "permit_kills.js"),
  );
});
