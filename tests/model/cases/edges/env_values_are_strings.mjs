// program expect: assertion
// A worker's environment holds strings, so the addition joins them.
import assert from "node:assert";
import { isMainThread, Worker, workerData } from "node:worker_threads";

if (isMainThread) {
  const slots = new Int32Array(new SharedArrayBuffer(16));
  for (const index of [0, 1]) {
    new Worker(new URL(import.meta.url), {
      workerData: slots,
      env: { INDEX: index },
    });
  }
  process.on("exit", () => assert.deepEqual([...slots], [0, 1, 1, 0]));
} else {
  Atomics.store(workerData, process.env.INDEX + 1, 1);
}
