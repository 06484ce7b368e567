// program expect: lost-wakeup
// A blocking call whose worker notifies, but never changes the word.
// Breaks when the worker answers before the caller has gone to sleep.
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
  const bell = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { port: port2, bell },
    transferList: [port2],
  });
  worker.unref();

  worker.postMessage("quiet");
  Atomics.wait(bell, 0, 0);
  assert.equal(receiveMessageOnPort(port1).message, "QUIET");
} else {
  parentPort.on("message", async (word) => {
    workerData.port.postMessage(await Promise.resolve(word.toUpperCase()));
    Atomics.notify(workerData.bell, 0);
  });
}
