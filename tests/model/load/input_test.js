import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { InputError, verify } from "../../../model/mod.ts";
import { unlock } from "../../../model/mcs/unlock.ts";

let calls = 0;

const VARIANTS = {
  "no unlock": [{}, /no "unlock" export/],
  "an unlock that is no function": [
    { unlock: 1 },
    /"unlock" must be a function/,
  ],
  "a bad waiting": [{ waiting: "sleep", unlock }, /"spin" or "park"/],
  "an async unlock": [{ async unlock() {} }, /async/],
  "a generator": [{ *unlock() {} }, /generator/],
  "a promise": [
    { unlock: (context) => (async () => await unlock(context))() },
    /async/,
  ],
  "a throw": [
    { unlock: () => JSON.parse("{") },
    /threw at input_test\.js:\d+: SyntaxError/,
  ],
  "a fraction": [
    { unlock: ({ tail }) => tail.store(0.5) },
    /input_test\.js:\d+.*integer, got 0\.5/,
  ],
  "a node as a value": [
    { unlock: ({ tail, me }) => tail.exchange(me) },
    /integer, got an object/,
  ],
  "an unknown node": [
    { unlock: ({ node }) => node(9) },
    /input_test\.js:\d+: unknown node 9/,
  ],
  "a swallowed mistake": [{
    unlock(context) {
      try {
        context.node(-1);
      } catch { /* hidden */ }
      unlock(context);
    },
  }, /unknown node -1/],
  "rare randomness": [{
    unlock: (context) => Math.random() < 1e-9 || unlock(context),
  }, /Math\.random at input_test/],
  "the clock": [
    { unlock: (context) => Date.now() < 0 || unlock(context) },
    /Date\.now/,
  ],
  "module state": [{
    unlock: (context) => ++calls % 500 === 0 || unlock(context),
  }, /does not repeat itself/],
};

for (const [name, [variant, cause]] of Object.entries(VARIANTS)) {
  Deno.test(`verify() refuses a variant with ${name}`, async () => {
    assertMatch(
      (await assertRejects(() => verify(variant), InputError)).message,
      cause,
    );
  });
}

Deno.test("verify() refuses bad options and schedules that do not fit", async () => {
  const cases = [
    [{ threads: 0 }, "threads"],
    [{ threads: 1e6 }, "from 1 to 32"],
    [{ threads: 17 }, "at most 16 threads"],
    [{ rounds: 1.5 }, "rounds"],
    [{ mode: "fast" }, "mode"],
    [{ property: "speed" }, "property"],
    [{ property: "data-race" }, "does not apply"],
    [{ replay: "1,2,3" }, "Cannot read the schedule"],
    [{ replay: "v1:2x1:3" }, "no thread 3"],
    [{ replay: "v1:2x1:1x99" }, "thread 1 has finished at step 8"],
    [{ replay: "v1:2x1:1", threads: 3 }, "does not fit"],
  ];
  for (const [options, cause] of cases) {
    await assertRejects(() => verify("textbook", options), InputError, cause);
  }
});

Deno.test("verify() puts the globals back, even after an error", async () => {
  const globals = () => [
    Atomics.load,
    Atomics.wait,
    Math.random,
    Date,
    Date.now,
    performance.now,
    console.log,
  ];
  const before = globals();
  await verify("textbook", { threads: 1 });
  await assertRejects(() => verify({}), InputError);
  assertEquals(globals(), before);
});
