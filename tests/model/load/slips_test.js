// Unlocks as newcomers write them. They are model-written.

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { formatReport, InputError, verify } from "../../../model/mod.ts";
import { assertOutcome, checkText } from "../../support/checks.js";
import { withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";
import { sample } from "../../support/sample.js";

const EMPTY = "if (tail.compareExchange(me.id, 0) === me.id) return;";
const LINK = `${EMPTY} const next = me.next.spinUntil((id) => id !== 0);`;
const GRANT = "node(next).owner.store(1);";
const unlock = (body, parameters = "{ tail, me, node }") =>
  `export function unlock(${parameters}) {\n${body}\n}`;
const CORRECT = unlock(LINK + GRANT);

const SLIPS = {
  "positional parameters": [
    unlock(LINK + GRANT, "tail, me, node"),
    /put braces round/,
  ],
  "only its node as the parameter": [
    unlock("me.next.load();", "me"),
    /one object/,
  ],
  "a parameter left out": [
    unlock(LINK + GRANT, "{ tail, me }"),
    /Name node in the parameter/,
  ],
  "an undeclared variable": [
    unlock(`${LINK} node(succ).owner.store(1);`),
    /Declare succ/,
  ],
  "an assignment to a constant": [unlock(`${LINK} next = 0;`), /with let/],
  "an assignment to owner": [
    unlock(`${LINK} node(next).owner = 1;`),
    /:2: .*write owner\.store\(value\)/,
  ],
  "an assignment to next": [unlock("me.next = null;"), /write next\.store/],
  "an assignment to a cell's value": [
    unlock("tail.value = 0;"),
    /use store\(value\)/,
  ],
  "a cell's value": [
    unlock("if (tail.value === me.id) return;"),
    /use load\(\)/,
  ],
  "C++'s compare-and-swap": [
    unlock("tail.compare_exchange_strong(me.id, 0);"),
    /use compareExchange.*old value/,
  ],
  "Java's compare-and-swap": [
    unlock("tail.compareAndSet(me.id, 0);"),
    /use compareExchange/,
  ],
  "swap": [unlock("tail.swap(0);"), /use exchange/],
  "an unknown call": [unlock("tail.clear();"), /its calls are load, store/],
  "locked, stored": [
    unlock(`${LINK} node(next).locked.store(0);`),
    /no "locked".*owner\.store\(1\)/,
  ],
  "locked, assigned": [
    unlock(`${LINK} node(next).locked = false;`),
    /no "locked"/,
  ],
  "a cell as an id": [
    unlock(`${LINK} node(me.next).owner.store(1);`),
    /read it with load\(\)/,
  ],
  "a cell as a node": [
    unlock(`${LINK} me.next.owner.store(1);`),
    /node\(me\.next\.load\(\)\)/,
  ],
  "a cell as a number": [
    unlock("if (me.next == 0) return;"),
    /read it with load\(\)/,
  ],
  "an id as a node": [
    unlock(`${LINK} me.next.load().owner.store(1);`),
    /node\(me\.next\.load\(\)\)/,
  ],
  "an id as a node, assigned": [
    unlock(`${LINK} next.owner = 1;`),
    /node\(me\.next\.load\(\)\)/,
  ],
  "a node as an id": [unlock("tail.compareExchange(me, 0);"), /give its id/],
  "node as an array": [
    unlock(`${LINK} node[next].owner.store(1);`),
    /it is a function/,
  ],
  "node as its own node": [unlock("node.next.load();"), /Your own node is me/],
  "a cell as a function": [unlock(`${LINK} me.next();`), /load\(\) gives/],
  "null": [unlock("tail.compareExchange(me.id, null);"), /0 means "no node"/],
  "true": [unlock(`${LINK} node(next).owner.store(true);`), /1 for true/],
  "a condition for spinUntil": [
    unlock("me.next.spinUntil(me.next.load() !== 0);"),
    /write spinUntil\(\(value\)/,
  ],
  "Atomics on a cell": [
    unlock("Atomics.load(me.next, 0);"),
    /as in tail\.load\(\)/,
  ],
  "a throw on one thread alone": [
    unlock('throw new Error("to do");'),
    /threw.*to do/,
  ],
  "an endless loop on one thread alone": [unlock("for (;;);"), /loop forever/],
  "no export": [CORRECT.replace("export ", ""), /put "export" before/],
  "an arrow with no export": [
    "const unlock = () => {};",
    /put "export" before/,
  ],
  "a default export": [
    CORRECT.replace("export", "export default"),
    /default export; export the function by its name/,
  ],
  "a default object": ["export default { unlock() {} };", /default export/],
  "another name": [
    CORRECT.replace("unlock", "release"),
    /Did you mean "release"\?/,
  ],
};

for (const [name, [text, mend]] of sample(Object.entries(SLIPS))) {
  testRunning(
    `a variant with ${name} is told the mend`,
    () =>
      withFolder({ "my.mjs": text }, async (folder) => {
        const { message } = await assertRejects(
          () => verify(`${folder}/my.mjs`),
          InputError,
        );
        assertMatch(message, mend);
      }),
  );
}

const STALE = `${EMPTY} const next = me.next.load();`;
const FAULTS = {
  "a throw before the link": [
    `${STALE} if (!next) throw new Error("no"); ${GRANT}`,
    "assertion",
  ],
  "a null before the link": [
    `${STALE} (next ? node(next) : null).owner.store(1);`,
    "assertion",
  ],
  "a spin on a stale local": [
    `${STALE} while (next === 0) {} ${GRANT}`,
    "lost-wakeup",
  ],
  "a stale spin that counts": [
    `${STALE} let n = 0; do n++; while (next === 0); ${GRANT}`,
    "lost-wakeup",
  ],
  "a stale spin round another loop": [
    `${STALE} for (; !next;) for (let i = 0; i < 3; i++); ${GRANT}`,
    "lost-wakeup",
  ],
  "a long loop that ends": [
    `${STALE} for (let i = 0; !next && i < 1e5; i++); ${
      LINK.replace("next =", "id =")
    } node(id).owner.store(1);`,
    "verified",
  ],
  "a loop that ends by a property": [
    `const o = { n: [0] }; while (o.n[0]++ < 1e5); ${LINK + GRANT}`,
    "verified",
  ],
  "a recursion that ends": [
    `const spin = (n) => n && !me.next.load() && spin(n - 1); spin(30); ${
      LINK + GRANT
    }`,
    "verified",
  ],
  "a recursion with no end": [
    `${STALE} if (!next) return unlock({ tail, me, node }); ${GRANT}`,
    "inconclusive",
  ],
};

for (const [name, [body, expected]] of Object.entries(FAULTS)) {
  Deno.test(`a variant with ${name} is ${expected}`, async () => {
    const report = assertOutcome(await checkText(unlock(body)), expected);
    if (report.reason) assertMatch(report.reason, /write it as a loop/);
    if (!report.schedule) return;
    assertEquals(
      (await checkText(unlock(body), { replay: report.schedule })).trace,
      report.trace,
    );
  });
}

Deno.test("a stale spin is found in code that is given in memory", async () => {
  const report = await verify({
    unlock({ tail, me, node }) {
      if (tail.compareExchange(me.id, 0) === me.id) return;
      const next = me.next.load();
      while (next === 0);
      node(next).owner.store(1);
    },
  });
  assertOutcome(report, "lost-wakeup");
});

Deno.test("a report says which lock ran, and warns of one that is not exported", async () => {
  const own = "function lock({ tail, me }) { tail.exchange(me.id); }\n";
  const hidden = assertOutcome(await checkText(own + CORRECT), "verified");
  assertMatch(
    formatReport(hidden),
    /with the standard lock[^]*declares lock and does not export it/,
  );
  const exported = await checkText(`export ${own}${CORRECT}`);
  assertEquals([exported.lock, exported.verdict, exported.warnings], [
    "own",
    "violated",
    [],
  ]);
  assertEquals((await verify("park-textbook", { threads: 1 })).lock, "parking");
});

Deno.test("a counterexample has the least size, unless the size is given", async () => {
  const forgetful = {
    unlock: ({ me, node }) =>
      node(me.next.spinUntil((id) => id !== 0)).owner.store(1),
  };
  const { threads, rounds, foundAt, schedule } = await verify(forgetful);
  assertEquals([threads, rounds, foundAt, schedule], [1, 1, {
    threads: 3,
    rounds: 2,
  }, "v1:1x1:1x5"]);
  const given = await verify(forgetful, { threads: 2 });
  assertEquals([given.threads, given.rounds, given.foundAt], [2, 2, undefined]);
  const unfair = await verify("swap-only");
  assertEquals([unfair.property, unfair.threads * unfair.rounds < 6], [
    "fifo",
    true,
  ]);
});
