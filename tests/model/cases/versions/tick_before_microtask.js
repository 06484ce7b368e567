// In v3, a module's ticks come before its microtasks.
// schedule: v3:1x1:1,2x2,1x4
// headline: The main thread throws Error: tick,microtask
import process from "node:process";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [];
  new Worker(here);
  queueMicrotask(() => log.push("microtask"));
  process.nextTick(() => log.push("tick"));
  process.on("exit", () => {
    throw new Error(log.join());
  });
}
