// In v3, a read of a file is a timer of 1 ms.
// schedule: v3:1x1:1,1@1,1
// headline: The main thread throws Error: immediate
import { readFile } from "node:fs";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  new Worker(here).unref();
  readFile(here, () => {});
  readFile(here, () => {});
  setImmediate(() => {
    throw new Error("immediate");
  });
}
