import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Condition, McsLock } from "../../mod.ts";
import { assertAllFree } from "../support/locks.js";

/** Starts a wait under a hold of its own. It resolves to what that gave, or to the reason. */
function waiter(lock, condition, options) {
  const guard = lock.tryAcquire();
  return condition.waitAsync(guard, options).catch((reason) => reason).finally(
    () => {
      assertEquals(
        lock.tryAcquire(),
        undefined,
        "The wait ended without the lock",
      );
      guard[Symbol.dispose]();
    },
  );
}

Deno.test("one thread's many waits are woken in order, past those that give up", async () => {
  const [lock, condition] = [new McsLock(), new Condition()];
  const controller = new AbortController();
  const order = [];
  const waits = [{ signal: controller.signal }, {}, { timeout: 1 }, {}, {}].map(
    (options, i) =>
      waiter(lock, condition, options).finally(() => order.push(i)),
  );
  controller.abort("stop");
  await waits[2];
  assertEquals([
    condition.notifyOne(),
    condition.notifyAll(),
    condition.notifyOne(),
  ], [1, 2, 0]);
  assertEquals(await Promise.all(waits), ["stop", true, false, true, true]);
  assertEquals(order, [0, 2, 1, 3, 4]);
  [lock, condition].forEach(assertAllFree);
});

Deno.test("a waiter that is notified and then aborted takes the notification", async () => {
  const [lock, condition, controller] = [
    new McsLock(),
    new Condition(),
    new AbortController(),
  ];
  const wait = waiter(lock, condition, { signal: controller.signal });
  condition.notifyOne();
  controller.abort();
  assertEquals(await wait, true);
});

Deno.test("a wait that cannot begin says why, and leaves the lock as it was", async () => {
  const [lock, other, condition] = [
    new McsLock(),
    new McsLock(),
    new Condition({ capacity: 1 }),
  ];
  const first = lock.acquire();
  const wait = condition.waitAsync(first);
  await assertRejects(
    () => condition.waitAsync(first),
    Error,
    "already waiting",
  );
  assertThrows(
    () => condition.wait({ [Symbol.dispose]() {} }),
    TypeError,
    "guard",
  );
  for (const each of [other, lock]) {
    using guard = each.acquire();
    if (each === other) {
      await assertRejects(
        () => condition.waitAsync(guard),
        Error,
        "another lock",
      );
    }
    assertThrows(() => condition.wait(guard), Error, "waitAsync() pending");
    assertThrows(
      () => condition.wait(guard, { timeout: NaN }),
      RangeError,
      "NaN",
    );
    assertEquals(each.locked, true);
  }
  condition.notifyOne();
  await wait;
  first[Symbol.dispose]();
  assertThrows(() => condition.wait(first), Error, "disposed");
  [lock, other, condition].forEach(assertAllFree);
});

Deno.test("disposing a guard during its wait releases no other hold, and passes its notification on", async () => {
  const [lock, condition] = [new McsLock(), new Condition()];
  const guard = lock.acquire();
  const [dropped, next] = [condition.waitAsync(guard), waiter(lock, condition)];
  {
    using _other = lock.acquire();
    condition.notifyOne();
    guard[Symbol.dispose]();
    await assertRejects(() => dropped, Error, "disposed during the wait");
    assertEquals(lock.tryAcquire(), undefined);
  }
  assertEquals(await next, true);
  [lock, condition].forEach(assertAllFree);
});
