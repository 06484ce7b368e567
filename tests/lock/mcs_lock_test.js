import { assert, assertEquals, assertThrows } from "@std/assert";
import { McsLock, MpscQueue } from "../../mod.ts";
import { patch } from "../../model/host/patch.ts";
import { assertAllFree } from "../support/locks.js";

Deno.test("McsLock.acquire() holds the lock until its scope ends, even by a throw", () => {
  const lock = new McsLock();
  assertThrows(() => {
    using _guard = lock.acquire();
    assertEquals(lock.tryAcquire(), undefined);
    throw new SyntaxError("in the section");
  }, SyntaxError);
  assertThrows(() => lock.withLock(() => JSON.parse("{")), SyntaxError);
  assertAllFree(lock);
});

Deno.test("a guard that is disposed twice does not release a later holder", () => {
  const lock = new McsLock();
  const first = lock.acquire();
  first[Symbol.dispose]();
  using _second = lock.acquire();
  first[Symbol.dispose]();
  assertEquals(lock.tryAcquire(), undefined);
});

Deno.test("McsLock.acquire() refuses the holder through any handle, and no one else", () => {
  const [lock, other] = [new McsLock(), new McsLock()];
  const twin = McsLock.from(structuredClone(lock.buffer));
  {
    using _guard = lock.acquire();
    using _other = other.acquire();
    assertThrows(() => twin.acquire(), Error, "already holds it");
    assertThrows(
      () => twin.tryAcquire({ timeout: 5 }),
      Error,
      "already holds it",
    );
    assertThrows(() => twin.withLock(() => {}), Error, "already holds it");
  }
  assertEquals(twin.withLock(() => 7), 7);
  assertAllFree(lock);
});

Deno.test("McsLock.init() keeps to its own bytes, and embeds locks side by side", () => {
  const bytes = McsLock.byteLength(2);
  const buffer = new SharedArrayBuffer(4 + 2 * bytes + 4);
  const words = new Int32Array(buffer).fill(-1);
  const [first] = [4, 4 + bytes].map((at) =>
    McsLock.init(buffer, at, { capacity: 2 })
  );
  using _guard = first.acquire();
  assertEquals(McsLock.from(buffer, 4).tryAcquire(), undefined);
  assertEquals(McsLock.from(buffer, 4 + bytes).withLock(() => "free"), "free");
  assertEquals([words[0], words.at(-1)], [-1, -1]);
  assertThrows(() => McsLock.init(buffer, 4, { capacity: 2 }), Error, "in use");
});

Deno.test("McsLock names what is wrong with a buffer or a capacity", () => {
  const { buffer } = new McsLock();
  const OLDER =
    new Int32Array(new SharedArrayBuffer(1 << 16)).fill(0x4d43_5301, 0, 1)
      .buffer;
  const cases = [
    [
      () => McsLock.from(new ArrayBuffer(1 << 16)),
      TypeError,
      "SharedArrayBuffer",
    ],
    [() => McsLock.from(new Int32Array(buffer)), TypeError, "got Int32Array"],
    [
      () => McsLock.from(new SharedArrayBuffer(1 << 16)),
      TypeError,
      "initialised",
    ],
    [() => McsLock.from(buffer.slice(0, 1024)), RangeError, "too short"],
    [() => McsLock.init(new SharedArrayBuffer(8)), RangeError, "too short"],
    [() => McsLock.from(buffer, 2), RangeError, "aligned"],
    [() => McsLock.from(buffer, NaN), RangeError, "aligned"],
    [() => new McsLock(buffer), TypeError, "from()"],
    [() => new McsLock(new Int32Array(buffer)), TypeError, "from()"],
    [() => new McsLock(McsLock.from(buffer)), TypeError, "from()"],
    [() => new McsLock({ byteOffset: 4 }), TypeError, "byteOffset"],
    [() => McsLock.from(new MpscQueue().buffer), TypeError, "Cannot"],
    [() => McsLock.from(OLDER), TypeError, "another version"],
    [() => new McsLock({ patience: -1 }), RangeError, "patience"],
    [() => new McsLock({ patience: NaN }), RangeError, "NaN"],
    [() => new McsLock({ patience: "1" }), TypeError, "patience"],
    [() => new McsLock(8), TypeError, "options"],
    [() => new McsLock({ capacity: "8" }), TypeError, "capacity"],
    ...[0, -1, 1.5, NaN, 65_537].map((capacity) => [
      () => new McsLock({ capacity }),
      RangeError,
      "capacity",
    ]),
  ];
  for (const [misuse, Class, cause] of cases) {
    assertThrows(misuse, Class, cause);
  }
});

Deno.test("McsLock.withLock() refuses an async function, and leaves the lock free", () => {
  const lock = new McsLock();
  let ran = false;
  assertThrows(
    () => lock.withLock(async () => await (ran = true)),
    TypeError,
    "withLockAsync",
  );
  assert(!ran);
  assertThrows(
    () => lock.withLock(() => Promise.resolve()),
    TypeError,
    "withLockAsync",
  );
  assertThrows(() => lock.withLock(), TypeError, "function");
  assertAllFree(lock);
});

Deno.test("McsLock.tryAcquire() takes every timeout but NaN and non-numbers", () => {
  const lock = new McsLock();
  for (const timeout of [0, -1, -Infinity, 2 ** 40, Infinity]) {
    using guard = lock.tryAcquire({ timeout });
    assert(guard);
    if (timeout <= 0) assertEquals(lock.tryAcquire({ timeout }), undefined);
  }
  assertThrows(() => lock.tryAcquire({ timeout: NaN }), RangeError, "NaN");
  assertThrows(() => lock.tryAcquire({ timeout: "5" }), TypeError, "number");
  assertThrows(() => lock.tryAcquire(5), TypeError, "options");
  assertAllFree(lock);
});

Deno.test("McsLock.acquire() points to acquireAsync() where a thread may not block", () => {
  const lock = new McsLock();
  const restore = patch(Atomics, {
    wait() {
      throw new TypeError("Atomics.wait cannot be called in this context");
    },
  });
  try {
    assertThrows(() => lock.acquire(), TypeError, "acquireAsync");
    assertAllFree(lock);
    using guard = lock.tryAcquire();
    assert(guard);
  } finally {
    restore();
  }
});
