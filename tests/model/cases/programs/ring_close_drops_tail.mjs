// program expect: assertion
// A ring whose reader heeds the close before it has drained.
// Breaks when the last byte and the close both land between two of its looks.
import assert from "node:assert/strict";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";

const [HEAD, TAIL, SIZE, CLOSED] = [0, 1, 2, 1 << 30];
const memory = isMainThread ? new SharedArrayBuffer(8 + SIZE) : workerData;
const state = new Int32Array(memory, 0, 2);
const ring = Buffer.from(memory, 8);

if (isMainThread) {
  new Worker(new URL(import.meta.url), { workerData: memory })
    .on("message", (text) => assert.equal(text, "ok"));
  let head = 0;
  const drainTo = (backlog) => {
    for (let tail; head - (tail = Atomics.load(state, TAIL)) > backlog;) {
      Atomics.wait(state, TAIL, tail);
    }
  };
  const write = (char) => {
    drainTo(SIZE - 1);
    ring[head % SIZE] = char.charCodeAt(0);
    Atomics.store(state, HEAD, ++head);
    Atomics.notify(state, HEAD);
  };
  write("o");
  drainTo(0); // Flush.
  write("k");
  Atomics.or(state, HEAD, CLOSED);
  Atomics.notify(state, HEAD);
} else {
  let text = "";
  for (let word; !((word = Atomics.load(state, HEAD)) & CLOSED);) {
    if (word === text.length) {
      Atomics.wait(state, HEAD, word);
      continue;
    }
    text += String.fromCharCode(ring[text.length % SIZE]);
    Atomics.store(state, TAIL, text.length);
    Atomics.notify(state, TAIL);
  }
  parentPort.postMessage(text);
}
