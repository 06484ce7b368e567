// program expect: assertion
// A worker revives a posted lock with Object.assign(new McsLock(), posted), which really gives it a lock of its own, so it enters while the main thread holds.
import { McsLock } from "../../../../mod.ts";
import assert from "node:assert/strict";
import { once } from "node:events";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  const lock = new McsLock();
  using _ = lock.acquire();
  assert.equal(
    (await once(new Worker(here, { workerData: lock }), "message"))[0],
    "kept out",
  );
} else {
  const lock = Object.assign(new McsLock(), workerData);
  using guard = lock.tryAcquire();
  parentPort.postMessage(guard ? "let in" : "kept out");
}
