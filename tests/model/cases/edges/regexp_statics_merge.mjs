// program expect: inconclusive
// Which command was parsed is remembered only by `RegExp.$1`.
import assert from "node:assert";
import { isMainThread, Worker, workerData } from "node:worker_threads";

if (isMainThread) {
  const words = new Int32Array(new SharedArrayBuffer(8));
  new Worker(new URL(import.meta.url), { workerData: words });
  Atomics.store(words, 0, 1);
} else {
  const isCommand = () =>
    /^divide (\d+)$/.test(
      ["divide 2", "divide 0"][Atomics.load(workerData, 0)],
    );
  if (isCommand()) {
    Atomics.add(workerData, 1, 1);
    assert.notEqual(RegExp.$1, "0");
  }
}
