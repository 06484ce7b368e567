import { assert, assertEquals, assertMatch } from "@std/assert";
import { Buffer } from "node:buffer";
import { formatReport, verify } from "../../../model/mod.ts";
import { REPLACEMENTS } from "../../../model/host/mod.ts";
import { sample } from "../../support/sample.js";

/** An unlock that finds its successor with `find`, and leaves if that returns 0. */
function finding(find) {
  return {
    unlock(context) {
      const { tail, me, node } = context;
      if (tail.compareExchange(me.id, 0) === me.id) return;
      const next = find(context);
      if (next !== 0) node(next).owner.store(1);
    },
  };
}

function spinAtMost(turns, { me }) {
  for (let i = 0; i < turns; i++) {
    const next = me.next.load();
    if (next !== 0) return next;
  }
  return 0;
}

/** Waits for the link, and returns how many turns that took. */
function countTurns({ me }) {
  let turns = 0;
  while (me.next.load() === 0) turns++;
  return turns;
}

const CORRECT = {
  "do/while": ({ me }) => {
    let next;
    do next = me.next.load(); while (next === 0);
    return next;
  },
  "a retried compare-and-swap": ({ me }) => {
    while (me.next.compareExchange(0, 0) === 0);
    return me.next.load();
  },
  "a bounded spin that then blocks": (context) =>
    spinAtMost(100, context) || context.me.next.spinUntil((id) => id !== 0),
  "a spin over two cells": ({ tail, me }) => {
    while (me.next.load() === 0) tail.load();
    return me.next.load();
  },
  "steps in try/finally": ({ tail, me }) => {
    try {
      return me.next.spinUntil((id) => id !== 0);
    } finally {
      tail.load();
    }
  },
  "a loop that swallows every throw": ({ me }) => {
    for (;;) {
      try {
        const next = me.next.load();
        if (next !== 0) return next;
      } catch { /* try again */ }
    }
  },
};

const BROKEN = {
  ...Object.fromEntries([3, 10_000, 100_000].map((turns) => [
    `a spin that gives up after ${turns} turns`,
    (context) => spinAtMost(turns, context),
  ])),
  "a spin that writes as well, and gives up": ({ me }) => {
    for (let i = 0; i < 10_000 && me.next.load() === 0; i++) me.owner.store(1);
    return me.next.load();
  },
  "a spinUntil whose test counts": ({ me }) => {
    let turns = 0;
    return me.next.spinUntil((id) => id !== 0 || ++turns > 500);
  },
  "a loop that misbehaves only if it turned": (context) =>
    countTurns(context) > 0 ? 0 : context.me.next.load(),
  "a loop that misbehaves after exactly 3 turns": (context) =>
    countTurns(context) === 3 ? 0 : context.me.next.load(),
  "an inner loop that leaves a mark for after the outer one": ({ me }) => {
    let fresh = false;
    while (me.next.load() === 0) while (me.next.load() === 0) fresh = true;
    return fresh ? 0 : me.next.load();
  },
  "a loop that keeps writing and never ends": ({ me }) => {
    for (;;) {
      me.owner.store(1);
      me.owner.store(2);
    }
  },
};

for (const mode of ["random", "exhaustive"]) {
  for (const [name, find] of sample(Object.entries(CORRECT))) {
    Deno.test(`${name} is no violation (${mode})`, async () => {
      const report = await verify(finding(find), { mode, runs: 300 });
      assertEquals(report.verdict, mode === "random" ? "passed" : "verified");
      assertMatch(formatReport(report), /the loop at opaque_test\.js:\d+/);
    });
  }
  for (const [name, find] of sample(Object.entries(BROKEN))) {
    Deno.test(`${name} is caught, and replays (${mode})`, async () => {
      const report = await verify(finding(find), {
        mode,
        threads: 2,
        rounds: 1,
      });
      assertEquals(report.verdict, "violated", formatReport(report));
      const again = await verify(finding(find), { replay: report.schedule });
      assertEquals(again.property, report.property);
    });
  }
}

Deno.test("a loop that cannot be folded is never verified, and its line is named", async () => {
  const unfoldable = [
    ({ me }) => {
      for (let i = 0; i < 1_000 && me.next.load() === 0; i++) me.owner.store(1);
      return me.next.spinUntil((id) => id !== 0);
    },
    function again({ me }) {
      return me.next.load() || again({ me });
    },
    (context) => countTurns(context) > 5_000 ? 0 : context.me.next.load(),
    ({ me }) => {
      for (let turn = 2; me.next.load() === 0; turn++) me.owner.store(turn);
      return me.next.load();
    },
  ];
  for (const find of unfoldable) {
    const { verdict, reason } = await verify(finding(find), {
      threads: 2,
      rounds: 1,
      runs: 100,
    });
    assertEquals(verdict, "inconclusive");
    assertMatch(reason, /Cannot fold the \w+ at opaque_test\.js:\d+/);
  }
});

Deno.test("a bug that needs two different loops to have turned is caught", async () => {
  const { verdict } = await verify({
    setup: () => new SharedArrayBuffer(4),
    run(buffer, id) {
      const stage = new Int32Array(buffer);
      if (id === 2) return [1, 2].forEach((n) => Atomics.store(stage, 0, n));
      let [first, second] = [false, false];
      while (Atomics.load(stage, 0) < 1) first = true;
      while (Atomics.load(stage, 0) < 2) second = true;
      assert(!(first && second));
    },
  }, { threads: 2, mode: "exhaustive" });
  assertEquals(verdict, "violated");
});

Deno.test("no stand-in calls itself in place of the function that it has replaced", async () => {
  const overflows = [];
  await verify({
    setup() {
      const memory = new SharedArrayBuffer(16);
      for (const [holder, key] of REPLACEMENTS) {
        for (
          const self of [
            holder,
            Buffer.from(memory),
            new DataView(memory),
            memory,
            new TextEncoder(),
          ]
        ) {
          for (
            const args of [[], [1], ["a", Buffer.alloc(1)], [
              new Int32Array(memory),
              0,
              1,
              0,
            ]]
          ) {
            try {
              holder[key].apply(self, args);
            } catch (error) {
              if (/call stack/.test(error.message)) overflows.push(key);
            }
          }
        }
      }
      return memory;
    },
    run() {},
  }, { threads: 1, runs: 1 });
  assertEquals(overflows, []);
});
