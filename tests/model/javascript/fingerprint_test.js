import fc from "fast-check";
import {
  agreesWithOracle,
  assertOutcome,
  checkRun,
} from "../../support/checks.js";
import { HIDING_PLACES, programs } from "../../support/programs.js";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { formatReport, verify } from "../../../model/mod.ts";
import { isLong } from "../../support/sample.js";

Deno.test("generated programs can return exactly what an oracle that merges nothing finds", () =>
  fc.assert(fc.asyncProperty(programs, fc.nat(7), agreesWithOracle), {
    seed: 1,
    numRuns: (isLong ? 4 : 2) * Object.keys(HIDING_PLACES).length,
  }));

/** Thread 1 runs `body`, and thread 2 raises word 0. */
const against = (body, options, more) =>
  checkRun(
    `if (id === 2) return void Atomics.store(w, 0, 1);\n${body}`,
    options,
    more,
  );
const DOWN = "Atomics.load(w, 0) === 0";

const COUNTERS = {
  "is never read": [`let n = 0; while (${DOWN}) n++;`, "verified"],
  "is a field that is never read": [
    `const s = new class { #n = 0; m = 0; go() { while (${DOWN}) this.#n++, this.m += 2; } }; s.go(); s.go();`,
    "verified",
  ],
  "is added to one that is never read": [
    `const all = { spins: 0 }; let n = 0; while (${DOWN}) n++; all.spins += n;`,
    "verified",
  ],
  "is added to one that is read": [
    `let sum = 0, n = 0; while (${DOWN}) n++; sum += n; if (sum === 9) throw 0;`,
    "assertion",
  ],
  "matters at turn 777 alone": [
    `let n = 0; while (${DOWN}) n++; if (n === 777) throw 0;`,
    "assertion",
  ],
  "goes in twos past an odd number": [
    `let n = 0; while (${DOWN}) n += 2; if (n === 777) throw 0;`,
    "verified",
  ],
  "matters at every 50th turn": [
    `let n = 0; while (${DOWN}) if (++n % 50 === 49 && n > 100) throw 0;`,
    "assertion",
  ],
  "gives up after a million turns": [
    `for (let n = 1e6; ${DOWN};) if (!n--) throw 0;`,
    "assertion",
  ],
  "bounds a spin, which then waits": [
    `for (let n = 0; n < 1e7 && ${DOWN}; n++); while (${DOWN});`,
    "verified",
  ],
  "bounds a spin that reads the clock": [
    `const end = Date.now() + 9; for (let n = 0; n < 5000 && ${DOWN} && Date.now() < end; n++);`,
    "verified",
  ],
  "runs out before another can": [
    `for (let a = 0, b = 0; a < 100 && ${DOWN}; a++) if (++b > 200) throw 0;`,
    "verified",
  ],
  "never gets far enough, as another starts it over": [
    `for (;;) for (let n = 0, m = 0; m < 100; m++) if (Atomics.load(w, 1) === 0 && ++n > 200) return;`,
    "inconclusive",
  ],
  "goes into shared memory": [
    `let n = 0; while (${DOWN}) n++; Atomics.add(w, 1, n);`,
    "inconclusive",
  ],
};

for (const [name, [body, expected]] of Object.entries(COUNTERS)) {
  Deno.test(`a counter that ${name} is ${expected}`, async () => {
    const { schedule, reason } = assertOutcome(await against(body), expected);
    if (schedule) {
      assertOutcome(await against(body, { replay: schedule }), expected);
    }
    if (reason) assertMatch(reason, /loop at inline:\d+/);
  });
}

Deno.test("what cannot be seen keeps states apart", async () => {
  const sorted = (compare) =>
    `[2, 1, 3].sort((a, b) => { ${compare}; return a - b; })`;
  assertOutcome(
    await against(
      `if (${sorted("Atomics.load(w, 0)")}.join() !== "1,2,3") throw 0;`,
    ),
    "verified",
  );
  const hidden =
    `const left = [0, 0].values().drop(0); while (${DOWN}) left.next(); if (left.next().done) throw 0;`;
  assertOutcome(await against(hidden), "assertion");
  const { reason } = assertOutcome(
    await against(sorted(`while (${DOWN})`)),
    "inconclusive",
  );
  assertMatch(reason, /cannot see into/);
  const url =
    `const url = new URL("a:b"); let once; while (${DOWN}) if (!once) once = url.hash = "x"; once = 0; Atomics.load(w, 1); if (url.hash) throw 0;`;
  assertOutcome(await against(url), "assertion");
});

Deno.test("check() gets each thread's result, and may not read what a thread changes", async () => {
  const counting =
    "Atomics.load(w, 0); mine.push(id); return Atomics.add(w, 0, 1);";
  const judge = (check) =>
    checkRun(
      counting,
      {},
      `const mine = [], SIZE = 2; export const check = ${check};`,
    );
  assertOutcome(
    await judge(
      "(_, all) => all.toSorted().join() === '0,1' && all.length === SIZE",
    ),
    "verified",
  );
  assertOutcome(await judge("(_, [first]) => first === 0"), "assertion");
  assertMatch(
    (await judge("() => mine.length === 0")).reason,
    /module variable mine/,
  );
});

Deno.test("exports in memory are proved exactly if they close over nothing, and otherwise say so", async () => {
  const closed = {
    unlock({ tail, me, node }) {
      if (tail.compareExchange(me.id, 0) === me.id) return;
      node(me.next.spinUntil((id) => id !== 0)).owner.store(1);
    },
  };
  assertEquals((await verify(closed, { exact: true })).verdict, "verified");
  const open = { unlock: (context) => closed.unlock(context) };
  const report = await verify(open, { runs: 10 });
  assertMatch(
    formatReport(report),
    /^VERIFIED under 3 assumptions[^]*closes over closed/,
  );
  assertEquals(
    (await verify(open, { exact: true, runs: 10 })).verdict,
    "inconclusive",
  );
});

Deno.test("a name that only looks like a global does not mislead the checker", async () => {
  const Math = { abs: () => 0 };
  const { verdict } = await verify({
    unlock({ tail, me, node }) {
      if (tail.compareExchange(me.id, 0) === me.id) return;
      node(me.next.spinUntil((id) => id !== 0)).owner.store(Math.abs(1));
    },
  });
  assert(verdict === "violated", verdict);
});
