import { getEventListeners } from "node:events";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { delay } from "@std/async";
import { McsLock } from "../../mod.ts";
import { assertAllFree } from "../support/locks.js";
import { isLong } from "../support/sample.js";

/** Wakes every waiter on a lock's words, and returns how many there were. */
function countSleepers({ buffer }) {
  const words = new Int32Array(buffer);
  return words.reduce((sum, _, index) => sum + Atomics.notify(words, index), 0);
}

Deno.test("McsLock.acquireAsync() serves 10,000 calls in order, through any handle", async () => {
  const lock = new McsLock();
  const handles = [lock, McsLock.from(structuredClone(lock.buffer))];
  const order = [];
  const guard = await lock.acquireAsync();
  const calls = Array.from(
    { length: 10_000 },
    (_, i) => handles[i % 2].withLockAsync(() => order.push(i)),
  );
  guard[Symbol.dispose]();
  await Promise.all(calls);
  assertEquals(order, [...calls.keys()]);
  assertAllFree(lock);
});

Deno.test("McsLock.acquireAsync() rejects with the reason, and the rest keep their order", async () => {
  const lock = new McsLock({ capacity: 1 });
  const controller = new AbortController();
  const { signal } = controller;
  const order = [];
  const guard = lock.acquire();
  const calls = [{ signal }, {}, { timeout: 1 }, { signal }, {}]
    .map((options, i) => lock.withLockAsync(() => order.push(i), options));
  const results = Promise.allSettled(calls);
  controller.abort("stop");
  await calls[2].catch(() => {});
  guard[Symbol.dispose]();
  const reasons = (await results).map(({ reason }) => reason?.name ?? reason);
  assertEquals(reasons, ["stop", undefined, "TimeoutError", "stop", undefined]);
  assert((await results)[2].reason instanceof DOMException);
  assertEquals(order, [1, 4]);
  assertAllFree(lock);
});

Deno.test("McsLock.acquireAsync() rejects an aborted signal or bad options, though the lock is free", async () => {
  const lock = new McsLock();
  const signal = AbortSignal.abort(new EvalError("gone"));
  await assertRejects(() => lock.acquireAsync({ signal }), EvalError, "gone");
  await assertRejects(
    () => lock.acquireAsync({ signal: {} }),
    TypeError,
    "AbortSignal",
  );
  await assertRejects(
    () => lock.acquireAsync({ timeout: NaN }),
    RangeError,
    "NaN",
  );
  await assertRejects(() => lock.withLockAsync(7), TypeError, "function");
  assertAllFree(lock);
});

Deno.test("McsLock.acquireAsync() does not wait for a timeout of 0, and does for a huge one", async () => {
  const lock = new McsLock();
  const guard = await lock.acquireAsync({ timeout: 0 });
  for (const timeout of [0, -5]) {
    await assertRejects(
      () => lock.acquireAsync({ timeout }),
      DOMException,
      "timed out",
    );
  }
  const calls = [2 ** 31, 2 ** 53, Infinity].map((timeout) =>
    lock.withLockAsync(() => timeout, { timeout })
  );
  await delay(20);
  guard[Symbol.dispose]();
  assertEquals(await Promise.all(calls), [2 ** 31, 2 ** 53, Infinity]);
});

Deno.test("an abort after the grant has no effect on the holder", async () => {
  const lock = new McsLock();
  const controller = new AbortController();
  const first = lock.acquire();
  const second = lock.acquireAsync({ signal: controller.signal });
  first[Symbol.dispose]();
  controller.abort();
  using _guard = await second;
  assertEquals(lock.tryAcquire(), undefined);
});

Deno.test("McsLock.withLockAsync() holds across awaits, and releases on a rejection", async () => {
  const lock = new McsLock();
  const body = async () => {
    await delay(1);
    assertEquals(lock.tryAcquire(), undefined);
    throw new URIError("late");
  };
  await assertRejects(() => lock.withLockAsync(body), URIError);
  assertAllFree(lock);
});

Deno.test("thousands of aborts and timeouts under one holder leave nothing behind", async () => {
  const calls = isLong ? 100_000 : 10_000;
  const lock = new McsLock({ capacity: 1 });
  const { signal: lasting } = new AbortController();
  const guard = lock.acquire();
  let rejected = 0;
  for (let i = 0; i < calls; i++) {
    const controller = new AbortController();
    const call = lock.acquireAsync({ signal: controller.signal, timeout: 1e6 });
    controller.abort("no");
    await call.catch(() => rejected++);
  }
  const timed = () =>
    lock.acquireAsync({ signal: lasting, timeout: 1 }).catch(() => rejected++);
  await Promise.all(Array.from({ length: calls }, timed));
  assertEquals(rejected, 2 * calls);
  assertEquals(getEventListeners(lasting, "abort").length, 0);
  assertEquals(countSleepers(lock), 0);
  guard[Symbol.dispose]();
  assertAllFree(lock);
});

Deno.test("a thread that holds the lock by an async call may not block on it", async () => {
  const lock = new McsLock();
  using _guard = await lock.acquireAsync();
  assertThrows(() => lock.acquire(), Error, "already holds it");
});
