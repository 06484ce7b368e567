// program expect: assertion
// A port's async listener that rejects is an uncaught exception, and no unhandled rejection.
import { isMainThread, parentPort, Worker } from "node:worker_threads";

if (isMainThread) {
  const worker = new Worker(new URL(import.meta.url));
  worker.on("message", () => worker.terminate());
  worker.postMessage("{ not json");
} else {
  process.on(
    "unhandledRejection",
    (error) => parentPort.postMessage({ error: error.message }),
  );
  parentPort.on("message", async (text) => {
    parentPort.postMessage({ value: JSON.parse(await text) });
  });
}
