// program expect: assertion
// The main thread starts a worker and then sets the rate that it needs. No one listens for errors.
// Breaks when the worker looks first, and throws.
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";

if (isMainThread) {
  const settings = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), { workerData: settings });
  worker.on("message", (frames) => console.log(frames, "frames in 10 ms"));
  Atomics.store(settings, 0, 48_000);
} else {
  const rate = Atomics.load(workerData, 0);
  if (rate === 0) throw new Error("the sample rate is not set");
  parentPort.postMessage(rate / 100);
}
