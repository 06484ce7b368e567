// program expect: lost-wakeup
// The main thread releases two permits at once, but wakes one sleeper, and then has no more to do.
// Breaks when both workers are asleep by then: one stays blocked, and keeps the process alive.
import {
  isMainThread,
  threadId,
  Worker,
  workerData,
} from "node:worker_threads";

class Semaphore {
  constructor(buffer = new SharedArrayBuffer(4)) {
    this.permits = new Int32Array(buffer);
  }
  acquire() {
    for (;;) {
      const free = Atomics.load(this.permits, 0);
      if (free === 0) Atomics.wait(this.permits, 0, 0);
      else if (
        Atomics.compareExchange(this.permits, 0, free, free - 1) === free
      ) return;
    }
  }
  release(count = 1) {
    Atomics.add(this.permits, 0, count);
    Atomics.notify(this.permits, 0, 1);
  }
}

if (isMainThread) {
  const gate = new Semaphore();
  new Worker(new URL(import.meta.url), { workerData: gate.permits.buffer });
  new Worker(new URL(import.meta.url), { workerData: gate.permits.buffer });
  gate.release(2);
} else {
  new Semaphore(workerData).acquire();
  console.log(`worker ${threadId} is through`);
}
