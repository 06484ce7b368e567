// program expect: verified
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { once } from "node:events";
import assert from "node:assert/strict";
const SIZE = 16, COUNT = 1000, HEAD = 0, TAIL = 1;

class Ring {
  constructor(sab) {
    this.idx = new Int32Array(sab, 0, 2);
    this.buf = new Int32Array(sab, 8, SIZE);
  }
  push(v) {
    const tail = Atomics.load(this.idx, TAIL), next = (tail + 1) % SIZE;
    while (Atomics.load(this.idx, HEAD) === next) {
      Atomics.wait(this.idx, HEAD, next);
    }
    this.buf[tail] = v;
    Atomics.store(this.idx, TAIL, next);
    Atomics.notify(this.idx, TAIL);
  }
  pop() {
    const head = Atomics.load(this.idx, HEAD);
    while (Atomics.load(this.idx, TAIL) === head) {
      Atomics.wait(this.idx, TAIL, head);
    }
    const v = this.buf[head];
    Atomics.store(this.idx, HEAD, (head + 1) % SIZE);
    Atomics.notify(this.idx, HEAD);
    return v;
  }
}
if (isMainThread) {
  const sab = new SharedArrayBuffer(8 + SIZE * 4);
  new Worker(new URL(import.meta.url), {
    workerData: { sab, role: "producer" },
  });
  const [sum] = await once(
    new Worker(new URL(import.meta.url), {
      workerData: { sab, role: "consumer" },
    }),
    "message",
  );
  assert.equal(sum, COUNT * (COUNT + 1) / 2);
} else {
  const ring = new Ring(workerData.sab);
  if (workerData.role === "producer") {
    for (let i = 1; i <= COUNT; i++) ring.push(i);
  } else {
    let sum = 0;
    for (let i = 0; i < COUNT; i++) sum += ring.pop();
    parentPort.postMessage(sum);
  }
}
