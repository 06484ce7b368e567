// In v3, a dynamic import takes no time.
// schedule: v3:1x1:1x2
// headline: The main thread throws Error: imported
import { isMainThread, Worker } from "node:worker_threads";

if (isMainThread) {
  new Worker(new URL(import.meta.url)).unref();
  await import("./_empty.js");
  throw new Error("imported");
}
