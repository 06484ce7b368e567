// program expect: assertion
// Blocking calls with no ids, of which the first may give up after half a second.
// Breaks when it does: its reply arrives late, and the second call takes that for its own.
import assert from "node:assert/strict";
import {
  isMainThread,
  MessageChannel,
  parentPort,
  receiveMessageOnPort,
  Worker,
  workerData,
} from "node:worker_threads";

const CAPITALS = { Peru: "Lima", Norway: "Oslo" };

if (isMainThread) {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { port: port2, answered },
    transferList: [port2],
  });
  worker.unref();

  const capitalOf = (country, timeout = Infinity) => {
    Atomics.store(answered, 0, 0);
    worker.postMessage(country);
    while (Atomics.load(answered, 0) === 0) {
      if (Atomics.wait(answered, 0, 0, timeout) === "timed-out") {
        return "unknown";
      }
    }
    return receiveMessageOnPort(port1).message;
  };

  assert.match(capitalOf("Peru", 500), /^(Lima|unknown)$/);
  assert.equal(capitalOf("Norway"), "Oslo");
} else {
  const { port, answered } = workerData;
  parentPort.on("message", (country) => {
    port.postMessage(CAPITALS[country]);
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  });
}
