// A blocking call to an async worker. The store makes a wait that comes late return at once.
import * as threads from "node:worker_threads";

if (threads.isMainThread) {
  const done = new Int32Array(new SharedArrayBuffer(4));
  new threads.Worker(new URL(import.meta.url), { workerData: done });
  Atomics.wait(done, 0, 0);
} else {
  await Promise.resolve("some async work");
  Atomics.store(threads.workerData, 0, 1);
  Atomics.notify(threads.workerData, 0);
}
