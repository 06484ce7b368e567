// program expect: lost-wakeup or assertion
// Bug: shutdown() waits for the queue to be empty, but not for the tasks in flight.
import { Worker } from "node:worker_threads";
import { EventEmitter, once } from "node:events";

class Pool extends EventEmitter {
  constructor(size) {
    super();
    this.queue = [];
    this.slots = Array.from({ length: size }, () => {
      const slot = {
        worker: new Worker(new URL("./_pool_worker.mjs", import.meta.url)),
        job: null,
      };
      slot.worker.on("message", (m) => {
        slot.job.resolve(m.result);
        slot.job = null;
        if (this.queue.length === 0) this.emit("drain");
        else this.next();
      });
      return slot;
    });
  }
  submit(n) {
    return new Promise((resolve) => {
      this.queue.push({ n, resolve });
      this.next();
    });
  }
  next() {
    const slot = this.slots.find((s) => !s.job);
    if (!slot) return;
    slot.job = this.queue.shift();
    slot.worker.postMessage({ n: slot.job.n });
  }
  async shutdown() {
    if (this.queue.length) await once(this, "drain");
    await Promise.all(this.slots.map((s) => s.worker.terminate()));
  }
}
const pool = new Pool(3);
const jobs = [10, 11, 12, 13, 14, 15, 16, 17].map((n) => pool.submit(n));
await pool.shutdown();
console.log(await Promise.all(jobs));
