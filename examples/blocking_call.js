// A blocking call to an async worker, with a bug. The cure is in blocking_call_cured.js.
import * as threads from "node:worker_threads";

if (threads.isMainThread) {
  const done = new Int32Array(new SharedArrayBuffer(4));
  new threads.Worker(new URL(import.meta.url), { workerData: done });
  Atomics.wait(done, 0, 0);
} else {
  await Promise.resolve("some async work");
  Atomics.notify(threads.workerData, 0);
}
