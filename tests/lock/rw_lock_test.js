import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { delay } from "@std/async";
import { Condition, McsLock, RwLock } from "../../mod.ts";
import { testReading } from "../support/permissions.js";
import { withWorkers } from "../support/workers.js";

const JOBS = import.meta.resolve("./rw_jobs.js");
const release = (guard) => guard[Symbol.dispose]();

function assertFree(lock) {
  release(lock.write.tryAcquire());
  release(lock.read.tryAcquire());
}

Deno.test("a thread's async calls enter in order, and neighbouring reads together", async () => {
  const lock = new RwLock();
  const log = [];
  const modes = ["read", "read", "write", "read", "read", "write"];
  await Promise.all(
    modes.map((mode, i) =>
      lock[mode].withLockAsync(async () => {
        log.push(`${i} in`);
        await delay(5);
        log.push(`${i} out`);
      })
    ),
  );
  assertEquals(
    log.join(),
    "0 in,1 in,0 out,1 out,2 in,2 out,3 in,4 in,3 out,4 out,5 in,5 out",
  );
  assertFree(lock);
});

Deno.test("a writer that gives up lets in the readers behind it", async () => {
  const lock = new RwLock();
  const controller = new AbortController();
  for (const options of [{ timeout: 5 }, { signal: controller.signal }]) {
    using _first = lock.read.acquire();
    const writer = lock.write.acquireAsync(options);
    const reader = lock.read.acquireAsync();
    assertEquals(lock.read.tryAcquire(), undefined);
    if (options.signal) setTimeout(() => controller.abort(), 5);
    await assertRejects(() => writer, DOMException);
    release(await reader);
  }
  assertFree(lock);
});

Deno.test("a blocking call while holding either mode throws, through any handle", () => {
  const lock = new RwLock();
  const other = RwLock.from(structuredClone(lock));
  for (const held of ["read", "write"]) {
    using _guard = lock[held].acquire();
    for (const mode of [lock.read, lock.write, other.read, other.write]) {
      assertThrows(() => mode.acquire(), Error, "already holds it");
      assertThrows(
        () => mode.tryAcquire({ timeout: 5 }),
        Error,
        "already holds it",
      );
    }
    assertEquals(other.write.tryAcquire(), undefined);
  }
  assertFree(lock);
});

Deno.test("reads of several locks end in any order, and a guard is disposed once", () => {
  const locks = [new RwLock(), new RwLock(), new RwLock()];
  const guards = locks.map((lock) => lock.read.acquire());
  const again = locks[0].read.tryAcquire();
  [guards[0], guards[0], guards[1]].forEach(release);
  assertEquals(locks.map(({ write }) => write.tryAcquire() && true), [
    undefined,
    true,
    undefined,
  ]);
  [again, guards[2]].forEach(release);
  [locks[0], locks[2]].forEach(assertFree);
});

Deno.test("memory of another type or version, and options that do not apply, are refused", () => {
  const lock = new RwLock();
  assertThrows(() => McsLock.from(lock), TypeError, "no lock was initialised");
  assertThrows(
    () => RwLock.from(new McsLock()),
    TypeError,
    "no reader-writer lock",
  );
  assertThrows(() => new RwLock({ patience: 1 }), TypeError, "patience");
  assertThrows(() => lock.read.acquire({ timeout: NaN }), RangeError);
  assertThrows(
    () => lock.read.withLock(async () => {}),
    TypeError,
    "withLockAsync",
  );
  lock.write.withLock(() =>
    assertThrows(() => RwLock.init(lock.buffer), Error, "in use")
  );
  {
    using guard = lock.read.acquire();
    assertThrows(
      () => new Condition().wait(guard),
      TypeError,
      "guard of a McsLock",
    );
    assertThrows(() => RwLock.init(lock.buffer), Error, "in use");
  }
  assertFree(lock);
  new Int32Array(lock.buffer)[0]++;
  assertThrows(() => RwLock.from(lock), TypeError, "another version");
});

Deno.test("a handle from before another init still keeps writers out", () => {
  const buffer = new SharedArrayBuffer(RwLock.byteLength(8));
  const old = RwLock.init(buffer, 0, { capacity: 8 });
  assertFree(old);
  const lock = RwLock.init(buffer, 0, { capacity: 1 });
  using _guard = old.read.acquire();
  return assertRejects(
    () => lock.write.acquireAsync({ timeout: 0 }),
    DOMException,
  );
});

testReading(
  "more readers than the capacity get an error, and the lock works on",
  () =>
    withWorkers(JOBS, 2, async (workers) => {
      const lock = new RwLock({ capacity: 2 });
      await Promise.all(workers.map((each) => each.call("hold", lock, "read")));
      assertThrows(() => lock.read.acquire(), RangeError, "capacity of 2");
      await assertRejects(
        () => lock.read.acquireAsync(),
        RangeError,
        "capacity of 2",
      );
      assertEquals(lock.read.tryAcquire(), undefined);
      assertThrows(
        () => lock.write.acquire({ timeout: 5 }),
        DOMException,
        "5 ms",
      );
      await Promise.all(workers.map((each) => each.call("release")));
      assertFree(lock);
    }),
);

testReading(
  "a dead reader goes silently, and a dead writer is told up to the next writer",
  () =>
    withWorkers(JOBS, 2, async ([reader, writer]) => {
      const lock = new RwLock();
      const told = (mode) => lock[mode].withLock(() => lock[mode].ownerDied);
      // These workers never touch the lock again, and so are as good as dead.
      const name = await reader.call("hold", lock, "read");
      const waiting = lock.write.acquireAsync();
      await delay(5);
      assert(lock.recover(name));
      {
        using guard = await waiting;
        assertEquals(guard.ownerDied, false);
      }
      assert(lock.recover(await writer.call("hold", lock, "write")));
      const controller = new AbortController();
      const unused = lock.write.withLockAsync(() => {}, {
        signal: controller.signal,
      });
      controller.abort();
      await assertRejects(() => unused);
      assertEquals(
        ["read", "read", "write", "read", "write"].map(told),
        [true, true, true, false, false],
      );
    }),
);
