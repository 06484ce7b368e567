// program expect: verified
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import assert from "node:assert/strict";

if (isMainThread) {
  const N = 1_000_000, THREADS = 4;
  const data = new Int32Array(new SharedArrayBuffer(N * 4));
  for (let i = 0; i < N; i++) data[i] = i % 100;
  const chunk = Math.ceil(N / THREADS);
  const parts = await Promise.all(
    Array.from({ length: THREADS }, (_, t) =>
      new Promise((resolve, reject) => {
        new Worker(new URL(import.meta.url), {
          workerData: {
            data,
            start: t * chunk,
            end: Math.min(N, (t + 1) * chunk),
          },
        })
          .once("message", resolve).once("error", reject);
      })),
  );
  assert.equal(parts.reduce((a, b) => a + b), 49_500_000);
} else {
  const { data, start, end } = workerData;
  let sum = 0;
  for (let i = start; i < end; i++) sum += data[i];
  parentPort.postMessage(sum);
}
