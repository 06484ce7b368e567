// Many async waits of several threads on one condition.

import { assert, assertEquals, assertRejects } from "@std/assert";
import fc from "fast-check";
import { inspect } from "node:util";
import { Condition, McsLock } from "../../mod.ts";
import { testReading } from "../support/permissions.js";
import { until, withWorkers } from "../support/workers.js";

const JOBS = import.meta.resolve("./condition_jobs.js");

function stage(capacity) {
  const log = new Int32Array(new SharedArrayBuffer(8192));
  const shared = {
    lock: new McsLock(),
    ready: new Condition({ capacity }),
    log,
  };
  /** The worker of each wait. */
  const owners = [];
  return {
    ...shared,
    owners,
    begin: (worker, count = 1) =>
      worker.call(
        "begin",
        shared,
        Array.from({ length: count }, () => owners.push(worker) - 1),
      ),
    /** Resolves to the number of the wait that it has woken. */
    async wake() {
      const before = Atomics.load(log, 0);
      assertEquals(shared.ready.notifyOne(), 1);
      await until(() => Atomics.load(log, 0) > before && !shared.lock.locked);
      return log[before + 1];
    },
  };
}

testReading(
  "async waits need no capacity, and are notified in order",
  () =>
    withWorkers(JOBS, 3, (workers) =>
      fc.assert(
        fc.asyncProperty(
          fc.constantFrom(3, 64),
          fc.array(
            fc.tuple(fc.nat(2), fc.constantFrom(1, 1, 2, 70), fc.nat(2)),
            { maxLength: 14, size: "max" },
          ),
          fc.boolean(),
          async (capacity, steps, all) => {
            const { ready, log, owners, begin, wake } = stage(capacity);
            for (const [worker, waits, wakes] of steps) {
              await begin(workers[worker], waits);
              for (let i = Math.min(wakes, waits); i > 0; i--) await wake();
            }
            const [woken, left] = [log[0], owners.length - log[0]];
            assertEquals(inspect(ready), `Condition { waiting: ${left} }`);
            if (all) assertEquals(ready.notifyAll(), left);
            else {for (let i = 0; i < left; i++) {
                assertEquals(ready.notifyOne(), 1);
              }}
            assertEquals(ready.notifyOne(), 0);
            await until(() => Atomics.load(log, 0) === owners.length);
            const order = [...log.subarray(1, owners.length + 1)];
            if (capacity === 64) {
              assertEquals(order.slice(0, woken), [
                ...Array(woken).keys(),
              ]);
            }
            for (const worker of workers) {
              const isOwn = (number) => owners[number] === worker;
              assertEquals(
                order.filter(isOwn),
                [...owners.keys()].filter(isOwn),
              );
            }
          },
        ),
        { seed: 42, numRuns: 25 },
      )),
);

testReading(
  "a condition's capacity counts threads",
  () =>
    withWorkers(JOBS, 3, async ([a, b, c]) => {
      const { begin, ready } = stage(2);
      for (const worker of [a, b, a, b, a]) await begin(worker, 30);
      await assertRejects(() => begin(c), Error, "capacity of 2");
      assertEquals(ready.notifyAll(), 150);
    }),
);

testReading(
  "a thread that waits again and again does not starve those that hold the extra nodes",
  () =>
    withWorkers(JOBS, 3, async ([a, b, c]) => {
      const { begin, wake, owners } = stage(3);
      await begin(a, 2);
      for (let i = 0; i < 8; i++) await begin(i % 2 ? b : c);
      let rounds = 0;
      do await begin(a); while (owners[await wake()] === a && ++rounds < 10);
      assertEquals(rounds, 2);
    }),
);

testReading(
  "what notifyOne gave to the waits of a dead thread goes to later ones",
  () =>
    withWorkers(JOBS, 2, async ([a, b]) => {
      const { begin, ready, lock, log } = stage(2);
      await begin(a, 5);
      await begin(b, 5);
      // The first thread cannot use its notifications while this one holds the lock.
      const guard = lock.acquire();
      for (let i = 0; i < 3; i++) ready.notifyOne();
      await until(() => lock.waiting === 1);
      const name = await a.call("name");
      assertEquals([ready.recover(name), lock.recover(name)], [true, true]);
      assertEquals(inspect(ready), "Condition { waiting: 2 }");
      guard[Symbol.dispose]();
      await until(() => Atomics.load(log, 0) === 3);
      assertEquals([...log.subarray(1, 4)], [5, 6, 7]);
    }),
);

testReading(
  "scans are short again after a burst of waits",
  () =>
    withWorkers(JOBS, 2, async (workers) => {
      const { begin, wake, ready, log } = stage(2000);
      for (let i = 0; i < 600; i++) await begin(workers[i % 2]);
      ready.notifyAll();
      await until(() => Atomics.load(log, 0) === 600);
      const loadsOf = (act) => {
        const { load } = Atomics;
        let loads = 0;
        Atomics.load = (...args) => (loads++, load(...args));
        act();
        Atomics.load = load;
        return loads;
      };
      ready.notifyOne();
      assert(loadsOf(() => ready.notifyOne()) < 5);
      await begin(workers[0]);
      await wake();
      await begin(workers[0]);
      assert(loadsOf(() => ready.notifyOne()) < 150);
    }),
);
