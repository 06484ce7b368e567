// program expect: assertion
// A module's namespace cannot be cloned.
import { isMainThread, Worker, workerData } from "node:worker_threads";
import * as limits from "./_limits.mjs";

if (isMainThread) {
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { limits },
  });
  worker.on("exit", (code) => console.log("exit", code));
} else {
  console.log(workerData.limits.retries);
}
