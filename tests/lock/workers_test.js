import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { delay } from "@std/async";
import { Condition, McsLock } from "../../mod.ts";
import { deno, ROOT } from "../support/commands.js";
import { assertAllFree, untilQueued } from "../support/locks.js";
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
    assertAllFree(lock);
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
    assertAllFree(lock);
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
    assertAllFree(lock);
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

testWithWorkers(
  "a timeout of acquire() or withLock() throws",
  { workers: 1 },
  async ({ lock, workers: [worker], release }) => {
    release();
    await worker.call("hold", lock);
    assertThrows(() => lock.acquire({ timeout: 2 }), DOMException, "timed out");
    assertThrows(
      () => lock.withLock(() => {}, { timeout: 0 }),
      DOMException,
      "timed out",
    );
    assertEquals([lock.locked, lock.waiting], [true, 0]);
  },
);

testWithWorkers("threads that race to init a lock all get the one", {
  workers: 2,
}, async ({ workers }) => {
  const size = McsLock.byteLength(1);
  const shared = (bytes) => new Int32Array(new SharedArrayBuffer(bytes));
  const [{ buffer }, counts, barrier] = [
    shared(1000 * size),
    shared(4000),
    shared(8),
  ];
  await Promise.all(
    workers.map((worker) =>
      worker.call("initEach", buffer, size, counts, barrier)
    ),
  );
  assertEquals(new Set(counts), new Set([2]));
});

testWithWorkers(
  "recover() takes out a dead waiter and a dead holder, and the rest keep their order",
  { workers: 4 },
  async ({ lock, workers, queue, release }) => {
    const [holder, waiter] = await Promise.all(
      workers.map((each) => each.call("name")),
    );
    release();
    await workers[0].call("hold", lock);
    // An async call leaves a worker idle, and an idle worker stops when it is terminated.
    await queue(1, { async: true });
    const survivors = [
      (await queue(2)).done,
      (await queue(3, { async: true })).done,
    ];
    workers[1].terminate();
    workers[0].terminate();
    await delay(200);
    assertEquals([lock.recover(waiter), lock.recover(waiter), lock.waiting], [
      true,
      false,
      2,
    ]);
    assertEquals(
      [lock.recover(holder), lock.recover(holder), lock.recover(-1)],
      [true, false, false],
    );
    assertEquals(await Promise.all(survivors), [0, 1]);
    assertAllFree(lock);
  },
);

testWithWorkers(
  "news of a death outlasts a call that gives up, and reaches one holder",
  { workers: 1 },
  async ({ lock, workers: [worker], release }) => {
    release();
    await worker.call("hold", lock);
    lock.recover(await worker.call("name"));
    const controller = new AbortController();
    const call = lock.withLockAsync(() => {}, controller);
    controller.abort(new EvalError("late"));
    await assertRejects(() => call, EvalError);
    assertEquals(lock.ownerDied, false);
    assertEquals([1, 2].map(() => lock.withLock(() => lock.ownerDied)), [
      true,
      false,
    ]);
    assertThrows(() => lock.recover(McsLock.thread), Error, "this thread");
    assertThrows(() => lock.recover("7"), TypeError, "number");
  },
);

testWithWorkers("a condition wakes blocking and async waiters in their order", {
  workers: 4,
}, async ({ lock, workers, turns, release }) => {
  release();
  const condition = new Condition();
  const waits = [];
  for (const [i, worker] of workers.entries()) {
    const start = () =>
      worker.call("awaitTurn", { lock, condition, turns }, i % 2 === 1);
    waits.push((await untilQueued(condition.buffer, start)).done);
  }
  assertEquals([condition.notifyOne(), await waits[0], turns[0]], [1, 0, 1]);
  assertEquals(condition.notifyAll(), 3);
  assertEquals(await Promise.all(waits), [0, 1, 2, 3]);
  assertAllFree(condition);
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
