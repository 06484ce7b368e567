// In v3, a port's close event is an immediate.
// schedule: v3:1x1:1x2,1@1,1
// headline: The main thread throws Error
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [];
  new Worker(here).unref();
  const { port1 } = new MessageChannel();
  port1.on("close", () => log.push("close"));
  port1.close();
  setImmediate(() => log.push("immediate"));
  setTimeout(() => {
    throw new Error(log.join());
  }, 5);
}
