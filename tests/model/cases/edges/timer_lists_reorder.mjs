// program expect: assertion
// After a stall Node runs all due timers of one delay together, so a later, longer one passes a shorter.
import assert from "node:assert";
import { isMainThread, Worker } from "node:worker_threads";

const stall = (ms) =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
if (isMainThread) new Worker(new URL(import.meta.url));
else {
  let isFlushed = false;
  setTimeout(() => console.log("heartbeat"), 20);
  stall(15);
  setTimeout(() => isFlushed = true, 10);
  setTimeout(() => assert.ok(isFlushed, "closed before the flush"), 20);
  stall(40);
}
