import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import fc from "fast-check";
import { once } from "node:events";
import { inspect } from "node:util";
import { Worker } from "node:worker_threads";
import { Condition, LockTable, McsLock, RwLock, Semaphore } from "../../mod.ts";
import { testReading } from "../support/permissions.js";

const release = (guard) => guard[Symbol.dispose]();
const EDGES = [0, -1, 1, 2, 3, 1.5, NaN, Infinity, 2 ** 31, "1", null, 1n];

Deno.test("async requests are served in order, and never beyond the permits", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.integer({ min: 1, max: 4 }), { maxLength: 12 }),
      async (requests) => {
        const semaphore = new Semaphore(4, { capacity: 1 });
        const served = [];
        let held = 0;
        await Promise.all(
          requests.map((permits, i) =>
            semaphore.withLockAsync(async () => {
              served.push(i);
              assert((held += permits) <= 4);
              await null;
              held -= permits;
            }, { permits })
          ),
        );
        assertEquals([served, semaphore.available, semaphore.waiting], [
          [...requests.keys()],
          4,
          0,
        ]);
      },
    ),
    { seed: 42, numRuns: 40 },
  ));

Deno.test("a large request is not passed, and one that gives up lets the next in", async () => {
  const semaphore = new Semaphore(2);
  const first = semaphore.acquire();
  const stop = new AbortController();
  const large = semaphore.acquireAsync({ permits: 2, signal: stop.signal });
  const small = semaphore.acquireAsync();
  assertEquals(
    [semaphore.tryAcquire(), semaphore.available, semaphore.waiting],
    [undefined, 1, 1],
  );
  assertThrows(() => semaphore.acquire(), Error, "pending");
  stop.abort();
  await assertRejects(() => large, DOMException);
  const second = await small;
  assertThrows(() => semaphore.acquire(), Error, "would deadlock");
  await assertRejects(
    () => semaphore.acquireAsync({ timeout: 2 }),
    DOMException,
    "after 2 ms",
  );
  assertEquals(semaphore.tryAcquire({ timeout: 1 }), undefined);
  [first, second, second].forEach(release);
  assertEquals(inspect(semaphore), "Semaphore { available: 2, waiting: 0 }");
});

Deno.test("each edge value of the new options works or is refused by name, and nothing is lost", () => {
  const [semaphore, table] = [
    new Semaphore(2),
    new LockTable({ size: 2, capacity: 1 }),
  ];
  const uses = {
    permits: [
      (permits) => new Semaphore(permits),
      (permits) => release(semaphore.acquire({ permits })),
    ],
    size: [(size) => new LockTable({ size, capacity: 1 })],
    capacity: [
      (capacity) => new Semaphore(1, { capacity }),
      (capacity) => new LockTable({ size: 1, capacity }),
    ],
    key: [
      (key) => release(table.acquire(key)),
      (key) => release(table.acquire(["a", key])),
    ],
  };
  const use = fc.constantFrom(
    ...Object.entries(uses).flatMap(([name, all]) =>
      all.map((each) => [name, each])
    ),
  );
  fc.assert(
    fc.property(use, fc.constantFrom(...EDGES), ([name, call], value) => {
      try {
        call(value);
        assert(name === "key" ? value !== null : [1, 2, 3].includes(value));
      } catch (error) {
        assert(
          (error instanceof TypeError || error instanceof RangeError) &&
            error.message.includes(name),
          error,
        );
      }
      assertEquals([semaphore.available, inspect(table)], [
        2,
        "LockTable { size: 2, locked: 0, waiting: 0 }",
      ]);
    }),
    { seed: 42, numRuns: 300 },
  );
});

Deno.test("a semaphore and a table can be made in a dirty buffer, made again, and opened", () => {
  const buffer = new SharedArrayBuffer(
    128 + Semaphore.byteLength(8) +
      LockTable.byteLength({ size: 4, capacity: 2 }),
  );
  new Uint8Array(buffer).fill(7);
  release(Semaphore.init(buffer, 128, 5, { capacity: 8 }).acquire());
  Semaphore.init(buffer, 128, 3, { capacity: 2 });
  using _permit = Semaphore.from(buffer, 128).acquire();
  assertEquals(Semaphore.from(buffer, 128).available, 2);
  assertThrows(
    () => Semaphore.init(buffer, 128, 9, { capacity: 2 }),
    Error,
    "in use",
  );
  const table = LockTable.init(buffer, 128 + Semaphore.byteLength(8), {
    size: 4,
    capacity: 2,
  });
  using _key = table.acquire("a");
  assertEquals(
    LockTable.from(structuredClone(table)).tryAcquire("a"),
    undefined,
  );
  assertThrows(() => McsLock.from(buffer, 128), TypeError);
});

Deno.test("a table takes all its keys or none, and refuses to block while it holds any", async () => {
  const table = new LockTable();
  const one = table.acquire(1n);
  assertThrows(
    () => LockTable.from(table.buffer).acquire("other"),
    Error,
    "name all the keys in one call",
  );
  assertEquals(table.tryAcquire([0, 1, 2]), undefined);
  await assertRejects(
    () => table.acquireAsync([0, 1], { timeout: 3 }),
    DOMException,
    "after 3 ms",
  );
  release(table.tryAcquire([0, 2, 2]));
  const both = table.withLockAsync([1, 0], () => inspect(table));
  release(one);
  assertEquals(await both, "LockTable { size: 64, locked: 2, waiting: 0 }");
  assertEquals(table.withLock([], () => 5), 5);
});

Deno.test("each class says who holds it", async () => {
  const [lock, rw] = [new McsLock(), new RwLock()];
  assertEquals([lock.holder, lock.withLock(() => lock.holder)], [
    undefined,
    McsLock.thread,
  ]);
  const read = rw.read.acquire();
  const writing = rw.write.withLockAsync(() => inspect(rw));
  assertEquals(
    inspect(rw),
    "RwLock { holder: undefined, readers: 1, waiting: 1 }",
  );
  release(read);
  assertEquals(
    await writing,
    `RwLock { holder: ${McsLock.thread}, readers: 0, waiting: 0 }`,
  );
  assertEquals([Deno.inspect(lock), inspect(new Condition())], [
    "McsLock { holder: undefined, waiting: 0 }",
    "Condition { waiting: 0 }",
  ]);
});

testReading(
  "a dead worker's permits and keys come back, and the next guard is told",
  async () => {
    const [semaphore, table] = [
      new Semaphore(3),
      new LockTable({ size: 8, capacity: 4 }),
    ];
    const source =
      `import { parentPort, workerData } from "node:worker_threads";
    import { LockTable, Semaphore } from "${
        import.meta.resolve("../../mod.ts")
      }";
    await Semaphore.announce(parentPort);
    Semaphore.from(workerData.semaphore).acquire({ permits: 2 });
    LockTable.from(workerData.table).acquire([1, 2]);
    parentPort.on("message", () => {}).postMessage("holding");`;
    const worker = new Worker(
      new URL(`data:text/javascript,${encodeURIComponent(source)}`),
      { workerData: { semaphore, table } },
    );
    const watches = [semaphore.watch(worker), table.watch(worker)];
    while ((await once(worker, "message"))[0] !== "holding");
    const all = semaphore.withLockAsync(() => semaphore.ownerDied, {
      permits: 3,
    });
    worker.terminate();
    await Promise.all(watches.map(({ recovered }) => recovered));
    assertEquals([
      await all,
      semaphore.withLock(() => semaphore.ownerDied),
      semaphore.available,
    ], [true, false, 3]);
    // A call that gets only some of its keys leaves the news for the next.
    const held = table.tryAcquire(3);
    assertEquals(table.tryAcquire([1, 2, 3]), undefined);
    release(held);
    assertEquals(
      [1, 2, 2].map((key) => table.withLock(key, () => table.ownerDied)),
      [true, true, false],
    );
  },
);
