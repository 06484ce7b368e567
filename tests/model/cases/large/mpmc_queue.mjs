// program expect: verified
// A bounded MPMC queue with a sequence number per cell. Nothing may be lost, doubled or reordered.
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { once } from "node:events";
import assert from "node:assert/strict";
const SIZE = 4, EACH = 4, ENQ = 0, DEQ = 1;

if (isMainThread) {
  const ints = (n) => new Int32Array(new SharedArrayBuffer(n * 4));
  const q = { pos: ints(2), seq: ints(SIZE), cells: ints(SIZE) };
  for (let i = 0; i < SIZE; i++) q.seq[i] = i;
  const start = (base) =>
    new Worker(new URL(import.meta.url), { workerData: { ...q, base } });
  start(100);
  start(200);
  const got =
    (await Promise.all([once(start(0), "message"), once(start(0), "message")]))
      .map(([list]) => list);
  assert.deepEqual(got.flat().sort(), [100, 101, 102, 103, 200, 201, 202, 203]);
  for (const list of got) {
    for (const p of [1, 2]) {
      const mine = list.filter((v) => Math.floor(v / 100) === p);
      assert.deepEqual(mine, [...mine].sort());
    }
  }
} else {
  const { pos, seq, cells, base } = workerData;
  const claim = (which, ahead) => {
    for (;;) {
      const p = Atomics.load(pos, which);
      if (
        Atomics.load(seq, p % SIZE) === p + ahead &&
        Atomics.compareExchange(pos, which, p, p + 1) === p
      ) return p;
    }
  };
  if (base) {
    for (let i = 0; i < EACH; i++) {
      const p = claim(ENQ, 0);
      cells[p % SIZE] = base + i;
      Atomics.store(seq, p % SIZE, p + 1);
    }
  } else {
    const list = [];
    for (let i = 0; i < EACH; i++) {
      const p = claim(DEQ, 1);
      list.push(cells[p % SIZE]);
      Atomics.store(seq, p % SIZE, p + SIZE);
    }
    parentPort.postMessage(list);
  }
}
