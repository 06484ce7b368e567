// program expect: data-race
// Bug: no barrier between worker 0's scan of the block totals and their use.
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { once } from "node:events";
import { barrier } from "./_barrier.mjs";
const N = 4096, P = 4;

if (isMainThread) {
  const ints = (n) => new Int32Array(new SharedArrayBuffer(n * 4));
  const data = ints(N).fill(1), totals = ints(P), sync = ints(2);
  await Promise.all(
    [0, 1, 2, 3].map((id) =>
      once(
        new Worker(new URL(import.meta.url), {
          workerData: { data, totals, sync, id },
        }),
        "exit",
      )
    ),
  );
  console.log("last prefix", data[N - 1]);
} else {
  const { data, totals, sync, id } = workerData;
  const lo = id * N / P, hi = lo + N / P;
  for (let i = lo + 1; i < hi; i++) data[i] += data[i - 1];
  totals[id] = data[hi - 1];
  barrier(sync, P);
  if (id === 0) { for (let p = 1; p < P; p++) totals[p] += totals[p - 1]; }
  if (id > 0) {
    const offset = totals[id - 1];
    for (let i = lo; i < hi; i++) data[i] += offset;
  }
}
