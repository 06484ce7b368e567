// program expect: lost-wakeup
// The main thread cancels a worker with terminate, and then takes the lock that they share.
// Breaks when the worker is stopped inside its critical section, as nobody recovers the lock.
import { once } from "node:events";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { McsLock } from "@mcs/lock";

if (isMainThread) {
  const lock = new McsLock({ capacity: 2 });
  const progress = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { lock: lock.buffer, progress },
  });

  await once(worker, "message");
  await worker.terminate();
  console.log("got as far as", lock.withLock(() => progress[0]));
} else {
  const lock = McsLock.from(workerData.lock);
  parentPort.postMessage("started");
  lock.withLock(() => {
    workerData.progress[0] = 100;
  });
}
