// program expect: assertion
// A worker sends a row on one channel, and then "done" on another.
// Breaks when the main thread's event loop takes "done" first.
import assert from "node:assert/strict";
import {
  isMainThread,
  MessageChannel,
  Worker,
  workerData,
} from "node:worker_threads";

if (isMainThread) {
  const control = new MessageChannel();
  const rows = new MessageChannel();
  new Worker(new URL(import.meta.url), {
    workerData: { control: control.port2, rows: rows.port2 },
    transferList: [control.port2, rows.port2],
  });

  const table = [];
  rows.port1.on("message", (row) => table.push(row));
  control.port1.on("message", () => {
    assert.equal(table.length, 1);
    rows.port1.close();
    control.port1.close();
  });
} else {
  workerData.rows.postMessage({ name: "Ada", born: 1815 });
  workerData.control.postMessage("done");
}
