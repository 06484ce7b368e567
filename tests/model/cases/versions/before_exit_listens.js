// In v3, a port that a listener of beforeExit opens keeps nothing alive.
// schedule: v3:1x1:1,2x2,1x5
// headline: The main thread throws Error
import process from "node:process";
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const log = [];
  new Worker(here);
  process.once("beforeExit", () => {
    const { port1, port2 } = new MessageChannel();
    port1.once("message", () => log.push("heard"));
    port2.postMessage(0);
  });
  process.on("exit", () => {
    throw new Error(log.join());
  });
}
