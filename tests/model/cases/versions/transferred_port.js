// In v3, a port that is transferred gets no close event.
// schedule: v3:1x1:1,2x2,1x4
// headline: The main thread throws Error
import process from "node:process";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [], { port1 } = new MessageChannel();
  port1.on("close", () => log.push("close"));
  new Worker(here, { workerData: port1, transferList: [port1] });
  process.on("exit", () => {
    throw new Error(log.join());
  });
}
