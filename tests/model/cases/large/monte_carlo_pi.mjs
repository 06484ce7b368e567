// program expect: data-race
// Bug: the hits are added to the shared counter with +=.
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { availableParallelism } from "node:os";
import { once } from "node:events";
const SAMPLES = 100_000;

if (isMainThread) {
  const threads = Math.max(2, availableParallelism());
  const hits = new Int32Array(new SharedArrayBuffer(4));
  await Promise.all(
    Array.from(
      { length: threads },
      () =>
        once(
          new Worker(new URL(import.meta.url), { workerData: hits }),
          "exit",
        ),
    ),
  );
  console.log("pi is about", 4 * hits[0] / (threads * SAMPLES));
} else {
  let inside = 0;
  for (let i = 0; i < SAMPLES; i++) {
    const x = Math.random(), y = Math.random();
    if (x * x + y * y <= 1) inside++;
  }
  workerData[0] += inside;
}
