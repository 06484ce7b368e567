import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { assertVerified, InputError, verify } from "../../../model/mod.ts";
import { testReading } from "../../support/permissions.js";

const EXAMPLES = {
  futex_mutex: "verified",
  futex_mutex_fair: "fifo",
  wait_then_store: "mutual-exclusion",
  ticket_wake_one: "lost-wakeup",
  silent_condvar: "lost-wakeup",
  late_notify: "assertion",
  multithreading_mutex: "verified",
  multithreading_semaphore: "lost-wakeup",
  ringbuf: "verified",
};

const example = (name) =>
  new URL(
    `../../../examples/harnesses/${name}.${
      /semaphore|ringbuf/.test(name) ? "js" : "ts"
    }`,
    import.meta.url,
  );

for (const [name, expected] of Object.entries(EXAMPLES)) {
  testReading(
    `the example ${name} gets its verdict from both searches`,
    async () => {
      for (const mode of ["random", "exhaustive"]) {
        const { verdict, property } = await verify(example(name), {
          rounds: 1,
          mode,
        });
        assertEquals(
          property ?? verdict,
          mode === "random" && !property ? "passed" : expected,
        );
        assertEquals(property === undefined, expected === "verified");
      }
    },
  );
}

testReading(
  "assertVerified() throws the trace, with names and source lines",
  async () => {
    const { message } = await assertRejects(
      () => assertVerified(example("wait_then_store")),
      Error,
    );
    assertMatch(
      message,
      /held\.store\(1\).*wait_then_store\.ts:\d+ +Atomics\.store\(held, 0, 1\)/,
    );
  },
);

/** Runs `code` on two threads, over an Int32Array of four words. */
function running(code, more = {}) {
  const run = (buffer, id) => code(new Int32Array(buffer), id);
  return verify({ setup: () => new SharedArrayBuffer(16), run, ...more }, {
    threads: 2,
    runs: 100,
  });
}

let replays = 0;

const UNMODELLED = {
  "mixed sizes": [
    (words) =>
      Atomics.load(words, 0) + Atomics.load(new Uint8Array(words.buffer), 1),
    /mixed-size/,
  ],
  "waitAsync": [
    (words) => void Atomics.waitAsync(words, 0, 0),
    /waitAsync at harness_test\.js:\d+/,
  ],
  "an async run": [async (words) => await Atomics.load(words, 0), /async/],
  "state kept across replays": [
    (words) => Atomics.store(words, 0, replays++),
    /state across replays/,
  ],
  "a dropped promise": [
    (words) => void (async () => await Atomics.load(words, 0))(),
    /async/,
  ],
  "a step after an await": [
    (words) => void Promise.resolve().then(() => Atomics.load(words, 0)),
    /async/,
  ],
};

for (const [name, [code, cause]] of Object.entries(UNMODELLED)) {
  Deno.test(`a harness that cannot be instrumented, with ${name}, is inconclusive, and told why`, async () => {
    const { verdict, reason } = await running(code);
    assertEquals(verdict, "inconclusive");
    assertMatch(reason, cause);
  });
}

Deno.test("a timed wait may expire at any point", async () => {
  const { property } = await running((words, id) => {
    if (id === 1) return assert(Atomics.wait(words, 0, 0, 1e9) !== "timed-out");
    Atomics.store(words, 0, 1);
    Atomics.notify(words, 0);
  });
  assertEquals(property, "assertion");
});

Deno.test("a harness that cannot be instrumented has its plain accesses seen too", async () => {
  assertEquals((await running((words) => words[1]++)).property, "data-race");
  const old = new Int32Array(new SharedArrayBuffer(4));
  const { reason } = await verify({
    setup: () => old.buffer,
    run: () => old[0]++,
  });
  assertMatch(reason, /plain write.*from before the check/);
});

Deno.test("check() sees every final state", async () => {
  const check = (buffer) => new Int32Array(buffer)[0] === 2;
  assertEquals(
    (await running((words) => Atomics.add(words, 0, 1), { check })).verdict,
    "verified",
  );
  const racy = await running(
    (words) => Atomics.store(words, 0, Atomics.load(words, 0) + 1),
    { check },
  );
  assertEquals([racy.property, racy.trace.length], ["assertion", 4]);
});

Deno.test("what attach() keeps lasts from round to round, unless it reattaches", async () => {
  const forgetful = (reattach) =>
    verify({
      reattach,
      setup: () => new SharedArrayBuffer(4),
      attach(buffer) {
        const held = new Int32Array(buffer);
        let rounds = 0;
        return {
          lock() {
            if (++rounds < 2) { while (Atomics.exchange(held, 0, 1) !== 0); }
          },
          unlock: () => Atomics.store(held, 0, 0),
        };
      },
    });
  assertEquals((await forgetful(false)).property, "mutual-exclusion");
  assertEquals((await forgetful(true)).verdict, "verified");
});

Deno.test("verify() refuses a harness of the wrong shape", async () => {
  const setup = () => new SharedArrayBuffer(4);
  const cases = [
    [{ run() {} }, '"setup"'],
    [{ setup }, '"attach" and "run"'],
    [{ setup: () => new ArrayBuffer(4), run() {} }, "got ArrayBuffer"],
    [
      { setup: () => JSON.parse("{"), run() {} },
      "setup() threw at harness_test.js",
    ],
    [{ setup, attach: () => ({ lock() {} }) }, "lock() and unlock()"],
    [{ setup, run() {}, fair: true }, '"fair"'],
  ];
  for (const [harness, cause] of cases) {
    await assertRejects(() => verify(harness), InputError, cause);
  }
});
