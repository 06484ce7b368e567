// program expect: verified
// Four workers add twice each, by async calls.
import { McsLock } from "../../../../mod.ts";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as wt from "node:worker_threads";
const { Worker, isMainThread, workerData } = wt;
const here = new URL(import.meta.url);
if (isMainThread) {
  const d = {
    lock: new McsLock(),
    a: new Int32Array(new SharedArrayBuffer(4)),
  };
  await Promise.all(
    [0, 1, 2, 3].map(() => once(new Worker(here, { workerData: d }), "exit")),
  );
  assert.equal(d.a[0], 8);
} else {for (let i = 0; i < 2; i++) {
    await McsLock.from(workerData.lock).withLockAsync(() => workerData.a[0]++);
  }}
