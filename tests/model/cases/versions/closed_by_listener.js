// In v3, a port that its listener closes takes no further message.
// schedule: v3:1x1:1x6
// headline: The main thread throws Error: 1
import process from "node:process";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [];
  new Worker(here).unref();
  const { port1, port2 } = new MessageChannel();
  port1.on("message", (n) => {
    log.push(n);
    port1.close();
  });
  port2.postMessage(1);
  port2.postMessage(2);
  process.on("exit", () => {
    throw new Error(log.join());
  });
}
