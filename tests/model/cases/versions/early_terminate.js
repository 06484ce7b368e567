// In v3, a worker that is terminated before it begins exits with 1.
// schedule: v3:1x1:1x2,2!,1x3
// headline: The main thread throws Error: code 1
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const worker = new Worker(here);
  let isOnline = false;
  worker.on("online", () => isOnline = true).on("exit", (code) => {
    if (!isOnline) throw new Error(`code ${code}`);
  });
  worker.terminate();
}
