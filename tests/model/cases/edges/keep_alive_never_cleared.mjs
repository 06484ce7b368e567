// program expect: lost-wakeup
// The interval is cleared on a message that the worker does not always send.
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";

if (isMainThread) {
  const cancelled = new Int32Array(new SharedArrayBuffer(4));
  const keepAlive = setInterval(() => {}, 1000);
  const worker = new Worker(new URL(import.meta.url), {
    workerData: cancelled,
  });
  worker.on("message", () => clearInterval(keepAlive));
  Atomics.store(cancelled, 0, 1);
} else if (Atomics.load(workerData, 0) === 0) {
  parentPort.postMessage("done");
}
