// program expect: verified
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { once } from "node:events";
import assert from "node:assert/strict";
const N = 6000, P = 3;

if (isMainThread) {
  const gray = new Uint8Array(new SharedArrayBuffer(N));
  for (let i = 0; i < N; i++) gray[i] = (i * i) % 256;
  const bins = new Uint32Array(new SharedArrayBuffer(256 * 4));
  await Promise.all(
    [0, 1, 2].map((id) =>
      once(
        new Worker(new URL(import.meta.url), {
          workerData: { gray, bins, id },
        }),
        "exit",
      )
    ),
  );
  assert.equal(bins.reduce((a, b) => a + b), N);
} else {
  const { gray, bins, id } = workerData;
  for (let i = id * N / P; i < (id + 1) * N / P; i++) {
    Atomics.add(bins, gray[i], 1);
  }
}
