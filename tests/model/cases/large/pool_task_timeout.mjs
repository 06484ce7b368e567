// program expect: verified
// flags: --timeouts last
import { Worker } from "node:worker_threads";
import { randomUUID } from "node:crypto";
import assert from "node:assert/strict";

const pending = new Map();
const workers = Array.from({ length: 3 }, () => {
  const entry = {
    worker: new Worker(new URL("./_pool_worker.mjs", import.meta.url)),
    load: 0,
  };
  entry.worker.on("message", ({ id, result }) => {
    entry.load--;
    const call = pending.get(id);
    if (!call) return;
    clearTimeout(call.timer);
    pending.delete(id);
    call.resolve(result);
  });
  return entry;
});
function call(n) {
  const entry = workers.reduce((a, b) => (b.load < a.load ? b : a));
  const id = randomUUID();
  entry.load++;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      pending.delete(id);
      reject(new Error(`task ${id} timed out`));
    }, 5000);
    pending.set(id, { resolve, timer });
    entry.worker.postMessage({ id, n });
  });
}
try {
  assert.deepEqual(await Promise.all([4, 5, 6, 7, 8, 9].map(call)), [
    3,
    5,
    8,
    13,
    21,
    34,
  ]);
} finally {
  await Promise.all(workers.map((e) => e.worker.terminate()));
}
