// In v3, a timer that keeps nothing alive has no last turn.
// schedule: v3:1x1:1x2
// headline: The main thread throws Error
import process from "node:process";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [];
  new Worker(here).unref();
  setTimeout(() => log.push("timer"), 5).unref();
  process.on("exit", () => {
    throw new Error(log.join());
  });
}
