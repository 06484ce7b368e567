// program expect: assertion
// Bug: a consumer tests its condition with `if`, not `while`.
import { Condition, McsLock } from "../../../../mod.ts";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { once } from "node:events";
import assert from "node:assert/strict";
const CAP = 4, COUNT = 0, HEAD = 1, ITEMS = 2;

if (isMainThread) {
  const shared = {
    lock: new McsLock(),
    notEmpty: new Condition(),
    notFull: new Condition(),
    q: new Int32Array(new SharedArrayBuffer(4 * (ITEMS + CAP))),
  };
  await Promise.all(
    ["producer", "consumer", "consumer"].map((role) =>
      once(
        new Worker(new URL(import.meta.url), {
          workerData: { ...shared, role },
        }),
        "exit",
      )
    ),
  );
} else {
  const { q, role } = workerData;
  const lock = McsLock.from(workerData.lock),
    notEmpty = Condition.from(workerData.notEmpty),
    notFull = Condition.from(workerData.notFull);
  if (role === "producer") {
    for (let job = 1; job <= 6; job++) {
      using guard = lock.acquire();
      while (q[COUNT] === CAP) notFull.wait(guard);
      q[ITEMS + (q[HEAD] + q[COUNT]++) % CAP] = job;
      notEmpty.notifyOne();
    }
  } else {
    for (let i = 0; i < 3; i++) {
      using guard = lock.acquire();
      if (q[COUNT] === 0) notEmpty.wait(guard);
      assert.ok(q[COUNT] > 0, "took from an empty queue");
      console.log("job", q[ITEMS + q[HEAD]]);
      q[HEAD] = (q[HEAD] + 1) % CAP;
      q[COUNT]--;
      notFull.notifyOne();
    }
  }
}
