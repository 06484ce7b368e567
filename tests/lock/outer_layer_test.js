// Identity, options, signals and hosts: all that lies around the protocol.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Condition, McsLock, MpscQueue } from "../../mod.ts";
import { deno, ROOT } from "../support/commands.js";
import { assertAllFree } from "../support/locks.js";
import { testRunning } from "../support/permissions.js";

Deno.test("a byte copy of a lock is another lock", async () => {
  const lock = new McsLock();
  const copy = McsLock.from(lock.buffer.slice(0));
  const guards = [lock.acquire(), copy.acquire()];
  const served = [];
  const calls = [lock, copy].map((each, i) =>
    each.withLockAsync(() => served.push(i))
  );
  guards[1][Symbol.dispose]();
  await calls[1];
  assertEquals(served, [1]);
  guards[0][Symbol.dispose]();
  await calls[0];
  [lock, copy].forEach(assertAllFree);
});

Deno.test("a handle from before a second init keeps call order with a new one", async () => {
  const old = new McsLock();
  const handles = [old, McsLock.init(old.buffer)];
  const guard = old.acquire();
  const order = [];
  const calls = [0, 1, 2, 3].map((i) =>
    handles[i % 2].withLockAsync(() => order.push(i))
  );
  guard[Symbol.dispose]();
  await Promise.all(calls);
  assertEquals(order, [0, 1, 2, 3]);
});

Deno.test("a lock, a condition or a queue can be posted whole", () => {
  for (const Class of [McsLock, Condition, MpscQueue]) {
    const buffer = new SharedArrayBuffer(128 + Class.byteLength(2));
    const posted = structuredClone(Class.init(buffer, 128, { capacity: 2 }));
    assertEquals(Class.from(posted).byteOffset, 128);
    assertThrows(() => Class.from(posted, 4), TypeError, "byteOffset");
  }
});

Deno.test("a known option in the wrong place is refused, and an unknown one is harmless", async () => {
  const lock = new McsLock({ colour: "red" });
  const { signal } = new AbortController();
  assertThrows(() => lock.acquire({ signal }), TypeError, "signal");
  assertThrows(() => lock.tryAcquire({ signal }), TypeError, "signal");
  assertThrows(() => new McsLock({ timeout: 5 }), TypeError, "timeout");
  await assertRejects(() => lock.acquireAsync(signal), TypeError, "signal");
  assertEquals(lock.withLock(() => 7, { colour: "red" }), 7);
  assertAllFree(lock);
});

Deno.test("a signal is heard past stopImmediatePropagation, and a synthetic event is not", async () => {
  const lock = new McsLock();
  using _guard = lock.acquire();
  const controller = new AbortController();
  const { signal } = controller;
  const call = lock.acquireAsync({ signal }).catch((reason) => reason);
  signal.dispatchEvent(new Event("abort"));
  assertEquals(lock.waiting, 1);
  signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
  const later = lock.acquireAsync({ signal }).catch((reason) => reason);
  controller.abort("real");
  assertEquals([await call, await later, lock.waiting], ["real", "real", 0]);
});

testRunning(
  "a guard can be disposed where there is no Symbol.dispose or crypto",
  async () => {
    const { stdout, stderr } = await deno([
      "eval",
      `
    globalThis.Symbol = Object.assign(() => {}, { for: Symbol.for, toStringTag: Symbol.toStringTag });
    delete globalThis.crypto;
    const { McsLock } = await import("@mcs/lock");
    const lock = new McsLock();
    lock.acquire()[Symbol.for("Symbol.dispose")]();
    console.log(String(lock.locked));`,
    ], { cwd: ROOT });
    assertEquals(stdout, "false\n", stderr);
  },
);

Deno.test("watch() refuses a Deno web worker, which gives no safe signal", () => {
  const worker = new Worker("data:text/javascript,", { type: "module" });
  try {
    assertThrows(
      () => new McsLock().watch(worker),
      TypeError,
      "node:worker_threads",
    );
    assertThrows(() => new McsLock().watch({}), TypeError, "Worker");
  } finally {
    worker.terminate();
  }
});

testRunning(
  "a watcher that blocks on a stopping worker gets an error",
  async () => {
    const { stdout, stderr } = await deno([
      "run",
      "-R",
      "tests/stress/watchers.js",
    ]);
    assertEquals(stdout, "Passed\n", stderr);
  },
);

testRunning(
  "watch() recovers from terminated workers of Deno's node:worker_threads",
  async () => {
    const { stdout, stderr } = await deno([
      "run",
      "-R",
      "tests/stress/kills.js",
      "3",
    ], { cwd: ROOT });
    assert(JSON.parse(stdout || "{}").acquisitions > 0, stderr);
  },
);

testRunning(
  "watch() on Deno leaves a busy holder its lock until it has stopped",
  async () => {
    const { stdout, stderr } = await deno([
      "eval",
      `
    import { Worker } from "node:worker_threads";
    import { setTimeout as sleep } from "node:timers/promises";
    import { McsLock } from "@mcs/lock";
    const [lock, beats] = [new McsLock(), new Int32Array(new SharedArrayBuffer(4))];
    const worker = new Worker(new URL("./tests/lock/busy_holder.js", "file://" + Deno.cwd() + "/"), { workerData: { lock, beats } });
    lock.watch(worker);
    while (!Atomics.load(beats, 0)) await sleep(1);
    await sleep(100);
    worker.terminate();
    using guard = await lock.acquireAsync({ timeout: 30_000 });
    const last = Atomics.load(beats, 0);
    await sleep(100);
    console.log(JSON.stringify([guard.ownerDied, Atomics.load(beats, 0) - last]));`,
    ], { cwd: ROOT });
    assertEquals(stdout, "[true,0]\n", stderr);
  },
);
