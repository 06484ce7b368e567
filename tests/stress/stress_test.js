import { assert, assertRejects } from "@std/assert";
import { deno } from "../support/commands.js";
import { testReading, testRunning } from "../support/permissions.js";
import { boundedBuffer, exclusion, mailbox, order } from "./scenarios.js";

for (const workers of [2, 4, 16]) {
  const operations = 32_000 / workers;
  testReading(
    `${workers} workers keep exclusion and the exact total`,
    () => exclusion({ workers, operations }),
  );
  testReading(
    `${workers} workers keep exclusion with patience`,
    () => exclusion({ workers, operations, mixed: true, patience: 0.1 }),
  );
  testReading(
    `${workers} workers enter in order, the releaser last`,
    () => order({ workers, repeats: 5 }),
  );
  testReading(
    `${workers} workers mix blocking, async, timed and aborted calls`,
    async () => {
      const entered = await exclusion({ workers, operations, mixed: true });
      assert(entered < workers * operations, "Nobody gave up");
    },
  );
}

testReading(
  "the exclusion test fails on a broken lock",
  () =>
    assertRejects(
      () => exclusion({ workers: 4, operations: 8_000, kind: "broken" }),
      Error,
      "inside at once",
    ),
);

testReading(
  "the order test fails on an unfair lock",
  () =>
    assertRejects(
      () => order({ workers: 3, repeats: 40, kind: "unfair" }),
      Error,
      "overtaken",
    ),
);

testReading(
  "MpscQueue delivers every slot once, in each producer's order",
  () => mailbox({ producers: 4, operations: 20_000 }),
);

testReading(
  "a bounded buffer on two conditions loses no item",
  () => boundedBuffer({ pairs: 2, items: 10_000 }),
);

testRunning(
  "RwLock outlives readers and writers that are killed at random",
  async () => {
    const { code, stdout, stderr } = await deno([
      "run",
      "-R",
      "tests/stress/rw_kills.js",
      "9",
    ]);
    assert(code === 0 && JSON.parse(stdout).reads > 0, stderr);
  },
);

testRunning(
  "Semaphore and LockTable outlive workers that are killed at random",
  async () => {
    const { code, stdout, stderr } = await deno([
      "run",
      "-R",
      "tests/stress/permit_kills.js",
      "9",
    ]);
    assert(code === 0 && JSON.parse(stdout).turns > 0, stderr);
  },
);
