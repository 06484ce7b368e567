// program expect: assertion
// A call that has queued behind a holder can still get the lock before it returns, and then ends in a microtask.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { isMainThread, Worker, workerData } from "node:worker_threads";

if (isMainThread) {
  const [lock, seen] = [
    new McsLock(),
    new Int32Array(new SharedArrayBuffer(4)),
  ];
  const guard = lock.acquire();
  new Worker(new URL(import.meta.url), { workerData: { lock, seen } });
  Atomics.store(seen, 0, lock.waiting);
  guard[Symbol.dispose]();
} else {
  let hasEnded = false;
  McsLock.from(workerData.lock).acquireAsync().then(() => hasEnded = true);
  for (let i = 0; i < 3; i++) await null;
  assert(!hasEnded || Atomics.load(workerData.seen, 0) === 0);
}
