// program expect: lost-wakeup or assertion or inconclusive
// The data starts too early, inside the embedded lock, and is filled in before the buffer is posted.
import { McsLock } from "../../../../mod.ts";
import { once } from "node:events";
import { isMainThread, Worker, workerData } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const buffer = new SharedArrayBuffer(McsLock.byteLength(4) + 1024);
  McsLock.init(buffer, 0, { capacity: 4 });
  new Int32Array(buffer, 64).fill(-1); // Wrong: the lock is longer than 64 bytes.
  await Promise.all(
    [0, 1].map(() => once(new Worker(here, { workerData: buffer }), "exit")),
  );
} else {
  const data = new Int32Array(workerData), lock = McsLock.from(workerData, 0);
  lock.withLock(() => data[data.length - 1]++);
}
