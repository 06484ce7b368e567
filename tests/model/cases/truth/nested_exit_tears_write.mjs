// program expect: assertion
// A worker's exit stops its own worker, which may be halfway through a record.
import assert from "node:assert";
import { isMainThread, Worker, workerData } from "node:worker_threads";

if (isMainThread) {
  const record = new Int32Array(new SharedArrayBuffer(8));
  new Worker(new URL(import.meta.url), { workerData: { record, depth: 1 } })
    .on("exit", () => assert.equal(record[0], record[1]));
} else if (workerData.depth === 1) {
  new Worker(new URL(import.meta.url), {
    workerData: { ...workerData, depth: 2 },
  })
    .on("online", () => setTimeout(() => process.exit(0), 100));
} else {
  workerData.record[0] = 1;
  // Stands for some synchronous work.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  workerData.record[1] = 1;
}
