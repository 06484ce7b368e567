// The counters in the lock's memory wrap around, and the order must not notice.

import { assertEquals } from "@std/assert";
import { RENEWALS, STAMPS } from "../../lock/mutex/protocol.ts";
import { McsLock } from "../../mod.ts";
import { untilQueued } from "../support/locks.js";
import { testReading } from "../support/permissions.js";
import { withWorkers } from "../support/workers.js";

const JOBS = import.meta.resolve("../stress/jobs.js");
const STRANGER = McsLock.thread + 1_000;

testReading(
  "waiters keep their order while stamps wrap, and generations come round twice",
  () =>
    withWorkers(JOBS, 4, async (workers) => {
      const lock = new McsLock({ capacity: 4 });
      const { buffer } = lock;
      const words = new Int32Array(buffer);
      words[STAMPS] = words[RENEWALS] = 2 ** 31 - 2;
      const stage = {
        kind: "mcs",
        buffer,
        data: new Int32Array(new SharedArrayBuffer(16)),
      };
      const guard = lock.acquire();
      const entries = [];
      for (const worker of workers) {
        entries.push(
          (await untilQueued(buffer, () => worker.call("takeTurn", stage)))
            .done,
        );
        for (let i = 0; i < 2 ** 12; i++) lock.recover(STRANGER);
      }
      guard[Symbol.dispose]();
      assertEquals(await Promise.all(entries), [0, 1, 2, 3]);
    }),
);
