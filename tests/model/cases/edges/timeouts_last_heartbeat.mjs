// program expect: inconclusive
// flags: --timeouts last
// Two threads exchange heartbeats until a timer ends the run after a second.
import { isMainThread, parentPort, Worker } from "node:worker_threads";

if (isMainThread) {
  const worker = new Worker(new URL(import.meta.url));
  worker.on("message", () => setTimeout(() => worker.postMessage("ping"), 100));
  worker.postMessage("ping");
  setTimeout(() => worker.terminate(), 1000);
} else {
  parentPort.on("message", () => parentPort.postMessage("pong"));
}
