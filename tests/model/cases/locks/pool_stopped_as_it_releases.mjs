// program expect: verified
// Three workers serve two jobs each and reply from inside `using`; the main thread then terminates them.
import { McsLock } from "../../../../mod.ts";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as wt from "node:worker_threads";
const { Worker, isMainThread, parentPort, workerData } = wt;
const here = new URL(import.meta.url);
if (isMainThread) {
  const lock = new McsLock(), a = new Int32Array(new SharedArrayBuffer(4));
  await Promise.all([0, 1, 2].map(async () => {
    const w = new Worker(here, { workerData: { lock, a } });
    for (const n of [1, 1]) {
      w.postMessage(n);
      await once(w, "message");
    }
    return w;
  })).then((ws) => Promise.all(ws.map((w) => w.terminate())));
  assert.equal(a[0], 6);
} else {
  parentPort.on("message", async (n) => {
    using _ = await McsLock.from(workerData.lock).acquireAsync();
    workerData.a[0] += n;
    parentPort.postMessage("done");
  });
}
