// program expect: assertion
// deno-lint-ignore-file require-await
// A blocking call whose worker signals before it posts the reply.
// Breaks when the caller wakes and looks at the port between the two.
import assert from "node:assert/strict";
import {
  isMainThread,
  MessageChannel,
  parentPort,
  receiveMessageOnPort,
  Worker,
  workerData,
} from "node:worker_threads";

if (isMainThread) {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { port: port2, answered },
    transferList: [port2],
  });
  worker.unref();

  const squareSync = (n) => {
    Atomics.store(answered, 0, 0);
    worker.postMessage(n);
    while (Atomics.load(answered, 0) === 0) Atomics.wait(answered, 0, 0);
    return receiveMessageOnPort(port1)?.message;
  };

  assert.equal(squareSync(3), 9);
} else {
  const { port, answered } = workerData;
  const square = async (n) => n * n;
  parentPort.on("message", async (n) => {
    const result = await square(n);
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
    port.postMessage(result);
  });
}
