// In v3, a port that is not started does not hear that its other end has closed.
// schedule: v3:1x1:1x4
// headline: The main thread throws Error: timer
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  new Worker(here);
  const { port1, port2 } = new MessageChannel();
  port1.on("close", () => {});
  port2.close();
  setTimeout(() => {
    throw new Error("timer");
  }, 5);
}
