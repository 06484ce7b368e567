// program expect: verified
// Three bytes pass through a ring of two, with a flush on the way. The reader drains it before it heeds the close.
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
    .on("message", (text) => assert.equal(text, "ok!"));
  let head = 0;
  const drainTo = (backlog) => {
    for (let tail; head - (tail = Atomics.load(state, TAIL)) > backlog;) {
      Atomics.wait(state, TAIL, tail);
    }
  };
  const write = (text) => {
    for (const byte of new TextEncoder().encode(text)) {
      drainTo(SIZE - 1);
      ring[head % SIZE] = byte;
      Atomics.store(state, HEAD, ++head);
      Atomics.notify(state, HEAD);
    }
  };
  write("ok");
  drainTo(0); // Flush.
  write("!");
  Atomics.or(state, HEAD, CLOSED);
  Atomics.notify(state, HEAD);
} else {
  const bytes = [];
  for (;;) {
    const word = Atomics.load(state, HEAD);
    if ((word & ~CLOSED) > bytes.length) {
      bytes.push(ring[bytes.length % SIZE]);
      Atomics.store(state, TAIL, bytes.length);
      Atomics.notify(state, TAIL);
    } else if (word & CLOSED) break;
    else Atomics.wait(state, HEAD, word);
  }
  parentPort.postMessage(new TextDecoder().decode(Uint8Array.from(bytes)));
}
