// verdicts.json lists what SPIN 6.5.2 finds broken on bench/mcs.pml with each unlock.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { patch } from "../../../model/host/patch.ts";
import { verify } from "../../../model/mod.ts";
import oracle from "./verdicts.json" with { type: "json" };

const PROPERTIES = ["mutual-exclusion", "fifo", "lost-wakeup", "bad-access"];

for (const [name, sizes] of Object.entries(oracle)) {
  Deno.test(`${name} breaks exactly what SPIN says, and each schedule replays`, async () => {
    for (const [size, broken] of Object.entries(sizes)) {
      const [threads, rounds] = size.split("x").map(Number);
      for (const property of [undefined, ...PROPERTIES]) {
        const report = await verify(name, {
          threads,
          rounds,
          property,
          mode: "exhaustive",
        });
        const expected = property
          ? broken.filter((each) => each === property)
          : broken;
        const label = `${size} ${property}`;
        assertEquals(
          report.verdict,
          expected.length > 0 ? "violated" : "verified",
          label,
        );
        if (report.verdict === "verified") continue;
        assert(expected.includes(report.property), label);
        const again = await verify(name, { replay: report.schedule });
        assertEquals([again.property, again.trace], [
          report.property,
          report.trace,
        ]);
      }
    }
  });

  if (sizes["3x2"].length === 0) continue;
  Deno.test(`the random search finds the fault of ${name} on 20 seeds, and shrinks it`, async () => {
    for (let seed = 1; seed <= 20; seed++) {
      const { property, trace } = await verify(name, { mode: "random", seed });
      assert(sizes["3x2"].includes(property), `seed ${seed}`);
      assert(trace.length <= 30, `seed ${seed} took ${trace.length} steps`);
    }
  });
}

Deno.test("the rivals keep exclusion, and only the ticket lock keeps order", async () => {
  const broken = {};
  for (const name of ["tas", "tatas", "ticket"]) {
    assertEquals(
      (await verify(name, { property: "mutual-exclusion" })).verdict,
      "verified",
    );
    const { property, verdict } = await verify(name);
    broken[name] = property ?? verdict;
  }
  assertEquals(broken, { tas: "fifo", tatas: "fifo", ticket: "verified" });
});

Deno.test("a random search that finds nothing only passes", async () => {
  const { verdict, states, runs } = await verify("textbook", {
    mode: "random",
    runs: 50,
  });
  assertEquals([verdict, states, runs], ["passed", undefined, 50]);
});

Deno.test("a search that reaches its limit is inconclusive, and says how to raise it", async () => {
  const { verdict, reason } = await verify("textbook", { maxStates: 100 });
  assertEquals(verdict, "inconclusive");
  assertMatch(reason, /100 states.*--max-states/);
});

Deno.test("a search that runs out of memory is inconclusive", async () => {
  const scarce = new Proxy(Uint32Array, {
    construct: (Real, [length]) => new Real(length > 1_000 ? -1 : length),
  });
  const restore = patch(globalThis, { Uint32Array: scarce });
  const { verdict, reason } = await verify("textbook", { mode: "exhaustive" })
    .finally(restore);
  assertEquals(verdict, "inconclusive");
  assertMatch(reason, /out of memory/);
});

Deno.test("schedules of format v1 replay to their violations", async () => {
  const stored = [
    ["no-wait-for-link", "v1:3x2:1x6,2x3,1,2", "bad-access"],
    ["no-wait-for-link", "v1:2x1:lost-wakeup:1x6,2x3,1,2", "lost-wakeup"],
    ["swap-only", "v1:3x2:1x6,2x3,1,3x4", "fifo"],
    ["textbook", "v1:3x2:1x6,2x3,1,2", undefined],
  ];
  for (const [name, replay, property] of stored) {
    assertEquals((await verify(name, { replay })).property, property);
  }
});
