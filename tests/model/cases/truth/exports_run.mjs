// program expect: data-race
// A program that happens to export a function named `run` is still a program.
// deno-lint-ignore-file require-await
import { isMainThread, Worker, workerData } from "node:worker_threads";

export async function run() {
  const total = new Int32Array(new SharedArrayBuffer(4));
  new Worker(new URL(import.meta.url), { workerData: total });
  total[0]++;
}

if (isMainThread) await run();
else workerData[0]++;
