// program expect: verified
// A worker starts a worker of its own. They and the main thread each write a cell, meet at a barrier,
// and then read all three cells.
import assert from "node:assert/strict";
import { isMainThread, Worker, workerData } from "node:worker_threads";

const PARTIES = 3;
const { depth, arrived, cells } = isMainThread
  ? {
    depth: 0,
    arrived: new Int32Array(new SharedArrayBuffer(4)),
    cells: new Int32Array(new SharedArrayBuffer(4 * PARTIES)),
  }
  : workerData;

function barrier() {
  let count = Atomics.add(arrived, 0, 1) + 1;
  if (count === PARTIES) Atomics.notify(arrived, 0);
  while (count < PARTIES) {
    Atomics.wait(arrived, 0, count);
    count = Atomics.load(arrived, 0);
  }
}

if (depth + 1 < PARTIES) {
  new Worker(new URL(import.meta.url), {
    workerData: { depth: depth + 1, arrived, cells },
  });
}
cells[depth] = 10 ** depth;
barrier();
assert.equal(cells[0] + cells[1] + cells[2], 111);
