// program expect: verified
// One worker throws and another calls process.exit(3). The main thread handles the error,
// sees both exit codes, and itself ends with 0.
import assert from "node:assert/strict";
import { isMainThread, Worker, workerData } from "node:worker_threads";

function run(job) {
  return new Promise((resolve) => {
    let failure = null;
    const worker = new Worker(new URL(import.meta.url), { workerData: job });
    worker.on("error", (error) => failure = error.message);
    worker.on("exit", (code) => resolve({ code, failure }));
  });
}

if (isMainThread) {
  const [thrown, quit] = await Promise.all([
    run({ size: -1 }),
    run({ size: 0 }),
  ]);
  assert.deepEqual(thrown, { code: 1, failure: "negative size" });
  assert.deepEqual(quit, { code: 3, failure: null });
} else {
  if (workerData.size < 0) throw new RangeError("negative size");
  if (workerData.size === 0) process.exit(3);
}
