import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { McsLock } from "../../mod.ts";
import { deno, ROOT } from "../support/commands.js";
import { assertAllFree, untilQueued } from "../support/lock_words.js";
import { testReading, testRunning } from "../support/permissions.js";
import { withWorkers } from "../support/workers.js";

/** A test in which this thread holds a new lock, and `queue` lines a worker up. */
function testWithWorkers(name, { workers: count, capacity }, body) {
  testReading(
    name,
    () =>
      withWorkers(import.meta.resolve("./jobs.js"), count, (workers) => {
        const lock = new McsLock({ capacity });
        const turns = new Int32Array(new SharedArrayBuffer(4));
        const enter = (i, options) =>
          workers[i].call("enter", lock.buffer, turns, options);
        const queue = (i, options) =>
          untilQueued(lock.buffer, () => enter(i, options));
        const guard = lock.acquire();
        const release = () => guard[Symbol.dispose]();
        return body({ lock, workers, turns, enter, queue, release });
      }),
  );
}

testWithWorkers(
  "blocking and async waiters share one order, past one that gives up",
  { workers: 4 },
  async ({ lock, queue, release }) => {
    const waiters = [];
    for (
      const [i, options] of [{ async: true }, { timeout: 300 }, {}, {
        async: true,
      }].entries()
    ) {
      waiters.push((await queue(i, options)).done);
    }
    await waiters[1];
    release();
    assertEquals(await Promise.all(waiters), [0, undefined, 1, 2]);
    assertAllFree(lock.buffer);
  },
);

testWithWorkers(
  "a waiter beyond the capacity is refused, and the lock goes on",
  { workers: 2, capacity: 1 },
  async ({ lock, enter, queue, release }) => {
    const { done } = await queue(0);
    await assertRejects(() => enter(1), RangeError, "capacity of 1");
    await assertRejects(() => lock.acquireAsync(), RangeError, "capacity of 1");
    release();
    assertEquals([await done, await enter(1)], [0, 1]);
    assertAllFree(lock.buffer);
  },
);

testWithWorkers(
  "100,000 timeouts under one holder exhaust nothing and overtake nobody",
  { workers: 3, capacity: 3 },
  async ({ lock, workers, queue, release }) => {
    const { done } = await queue(2);
    const failures = [0, 1].map((i) =>
      workers[i].call("timeOut", lock.buffer, 50_000)
    );
    assertEquals(await Promise.all(failures), [50_000, 50_000]);
    release();
    assertEquals(await done, 0);
    assertAllFree(lock.buffer);
  },
);

testWithWorkers(
  "a thread's many async calls let another thread in after the first",
  { workers: 1 },
  async ({ lock, turns, queue, release }) => {
    const calls = Array.from(
      { length: 10_000 },
      () => lock.withLockAsync(() => turns[0]++),
    );
    const { done } = await queue(0);
    release();
    assertEquals(await done, 1);
    assertEquals((await Promise.all(calls)).at(-1), 10_000);
  },
);

testWithWorkers("a thread with an async call pending may not block", {
  workers: 1,
}, async ({ lock, workers: [worker], release }) => {
  release();
  await worker.call("hold", lock.buffer);
  const call = lock.withLockAsync(() => "served");
  const twin = McsLock.from(structuredClone(lock.buffer));
  assertThrows(() => twin.acquire(), Error, "acquireAsync() pending");
  await worker.call("release");
  assertEquals(await call, "served");
});

for (const moment of ["holding", "waiting"]) {
  testWithWorkers(
    `others get out by timeout or signal when a worker is ended while ${moment}`,
    { workers: 1 },
    async ({ lock, workers: [worker], release }) => {
      const { done } = await untilQueued(
        lock.buffer,
        () => worker.call("hold", lock.buffer),
      );
      if (moment === "waiting") {
        worker.terminate();
      }
      release();
      if (moment === "holding") await done.then(worker.terminate);
      assertEquals(lock.tryAcquire({ timeout: 10 }), undefined);
      await assertRejects(
        () => lock.acquireAsync({ timeout: 10 }),
        DOMException,
      );
      await assertRejects(
        () => lock.acquireAsync({ signal: AbortSignal.timeout(10) }),
        DOMException,
      );
    },
  );
}

testRunning(
  "a pending async call keeps the process alive, and no longer than that",
  async () => {
    const { code, stdout } = await deno([
      "eval",
      `
    import { McsLock } from "@mcs/lock";
    const lock = new McsLock();
    const guard = lock.acquire();
    Deno.unrefTimer(setTimeout(() => guard[Symbol.dispose](), 200));
    lock.withLockAsync(() => {
      // This call's timer must not outlive it.
      lock.withLockAsync(() => console.log("served"), { timeout: 1e9 });
    });
  `,
    ], { cwd: ROOT });
    assertEquals([code, stdout], [0, "served\n"]);
  },
);
