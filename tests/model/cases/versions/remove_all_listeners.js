// In v3, removeAllListeners lets the thread end.
// schedule: v3:1x1:1,2x2,1x5
// headline: The main thread throws Error
import process from "node:process";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [];
  new Worker(here);
  const { port1, port2 } = new MessageChannel();
  port1.on("message", () => {});
  port1.removeAllListeners("message");
  port2.postMessage(1);
  process.on("exit", () => {
    throw new Error(log.join());
  });
}
