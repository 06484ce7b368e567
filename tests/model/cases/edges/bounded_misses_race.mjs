// program expect: data-race
// flags: --preemptions 0
// Two workers add to one word plainly. Nothing orders them in any schedule.
import { isMainThread, Worker, workerData } from "node:worker_threads";

if (isMainThread) {
  const words = new Int32Array(new SharedArrayBuffer(8));
  for (let i = 0; i < 2; i++) {
    new Worker(new URL(import.meta.url), { workerData: words });
  }
} else {
  workerData[0]++;
}
