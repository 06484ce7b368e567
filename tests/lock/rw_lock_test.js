import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { delay } from "@std/async";
import fc from "fast-check";
import { WRITERS } from "../../lock/mutex/protocol.ts";
import { Condition, McsLock, RwLock } from "../../mod.ts";
import { testReading } from "../support/permissions.js";
import { until, withWorkers } from "../support/workers.js";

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
  assertThrows(() => new RwLock({ timeout: 1 }), TypeError, "timeout");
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

/**
 * Under a write, makes these arrivals: "W" is another thread's write, and "r" and "w" are
 * this thread's async calls. Resolves to how many writes each has seen.
 */
async function arrive(lock, workers, arrivals) {
  const [count, words] = [new SharedArrayBuffer(4), lock.buffer]
    .map((buffer) => new Int32Array(buffer));
  const [guard, idle, seen] = [lock.write.acquire(), [...workers], []];
  for (const kind of arrivals) {
    if (kind === "r") seen.push(lock.read.withLockAsync(() => count[0]));
    if (kind === "w") seen.push(lock.write.withLockAsync(() => count[0]++));
    if (kind !== "W") continue;
    const before = Atomics.load(words, WRITERS);
    seen.push(idle.pop().call("write", lock, count));
    await until(() => Atomics.load(words, WRITERS) !== before);
  }
  release(guard);
  return await Promise.all(seen);
}

testReading(
  "a thread's async reads keep their places among other threads' writes",
  () =>
    withWorkers(JOBS, 4, (workers) => {
      const steps = fc.constantFrom("r", "rr", "W", "wr");
      const arrivals = fc.array(steps, { maxLength: 8 })
        .map((list) => [...list.join("")])
        .filter((list) => list.filter((kind) => kind === "W").length <= 4);
      const keepsOrder = async (arrivals) => {
        const lock = new RwLock();
        let writes = 0;
        assertEquals(
          await arrive(lock, workers, arrivals),
          arrivals.map((kind) => kind === "r" ? writes : writes++),
        );
        assertFree(lock);
      };
      return fc.assert(fc.asyncProperty(arrivals, keepsOrder), { seed: 1 });
    }),
);

testReading(
  "reads that find no extra node go later, and cost no other thread its place",
  () =>
    withWorkers(JOBS, 2, async (workers) => {
      const lock = new RwLock({ capacity: 3 });
      assertEquals(
        await arrive(lock, workers, [..."rwrwrWrW"]),
        [0, 0, 1, 1, 4, 2, 4, 3],
      );
      assertFree(lock);
    }),
);

Deno.test("reading n locks at once takes O(n) calls of Atomics", async () => {
  const { load } = Atomics;
  const locks = Array.from({ length: 1000 }, () => new RwLock({ capacity: 1 }));
  let loads = 0;
  Atomics.load = (...args) => (loads++, load(...args));
  const reads = locks.map(({ read }) => read.withLockAsync(() => {}));
  await Promise.all(reads).finally(() => Atomics.load = load);
  assert(loads < 30 * locks.length, `${loads} loads`);
});

Deno.test("a RwLock fits in the bytes that every release has asked for", () => {
  for (const capacity of [1, 8, 64, 65_536]) {
    assertEquals(RwLock.byteLength(capacity), 128 * (capacity + 2));
  }
});

Deno.test("mixed async calls cost the same however many are pending", async () => {
  const { load } = Atomics;
  async function loadsPerCall(capacity, count) {
    const lock = new RwLock({ capacity });
    const held = lock.write.acquire();
    let loads = 0;
    Atomics.load = (...args) => (loads++, load(...args));
    const all = Array.from(
      { length: count },
      (_, i) => (i % 3 ? lock.read : lock.write).withLockAsync(() => {}),
    );
    held[Symbol.dispose]();
    await Promise.all(all).finally(() => Atomics.load = load);
    return loads / count;
  }
  const few = await loadsPerCall(4096, 100);
  for (const capacity of [64, 4096]) {
    const many = await loadsPerCall(capacity, 10_000);
    assertEquals(many < 2 * few, true, `${few} loads grew to ${many}`);
  }
});
