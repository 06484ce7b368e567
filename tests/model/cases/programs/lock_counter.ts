// program expect: verified
// Two web workers add to a plain counter under the lock, one blocking and one async.
import assert from "node:assert/strict";
import { McsLock } from "@mcs/lock";

interface Job {
  lock: SharedArrayBuffer;
  total: Int32Array;
  amount: number;
}

if (self.name === "blocking" || self.name === "async") {
  self.onmessage = async ({ data }: MessageEvent<Job>) => {
    const lock = McsLock.from(data.lock);
    {
      using _guard = self.name === "async"
        ? await lock.acquireAsync()
        : lock.acquire();
      data.total[0] += data.amount;
    }
    self.postMessage("added");
    self.close();
  };
} else {
  const lock = new McsLock({ capacity: 2 });
  const total = new Int32Array(new SharedArrayBuffer(4));
  const add = (name: string, amount: number): Promise<unknown> => {
    const worker = new Worker(import.meta.url, { type: "module", name });
    worker.postMessage({ lock: lock.buffer, total, amount });
    return new Promise((resolve) => worker.onmessage = resolve);
  };
  await Promise.all([add("blocking", 1), add("async", 10)]);
  assert.equal(total[0], 11);
}
