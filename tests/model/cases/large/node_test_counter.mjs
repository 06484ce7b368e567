// program expect: data-race
// Bug: the workers use counter[0]++.
import test from "node:test";
import assert from "node:assert/strict";
import { Worker } from "node:worker_threads";
import { once } from "node:events";

test("two workers count to 200", async () => {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  await Promise.all(
    [1, 2].map(() =>
      once(
        new Worker(new URL("./_counter_worker.mjs", import.meta.url), {
          workerData: { counter, times: 100, atomic: false },
        }),
        "exit",
      )
    ),
  );
  assert.equal(counter[0], 200);
});
