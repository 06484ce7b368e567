import { assertEquals, assertMatch } from "@std/assert";
import { formatReport, verify } from "../../../model/mod.ts";
import { checkText } from "../../support/checks.js";
import { testRunning } from "../../support/permissions.js";

const check = (text, options) =>
  checkText(text, { threads: undefined, rounds: undefined, ...options });

testRunning(
  "an async trace names its timers, its stuck awaits, its output and its rule",
  async () => {
    const report = await verify(
      new URL("../cases/truth/trace_names_no_timer.mjs", import.meta.url),
      { live: false },
    );
    assertMatch(
      report.trace[0].text,
      /^the 40 ms timer at \S+:\d+ fires, passing the 5 ms timer at/,
    );
    assertMatch(
      formatReport(report),
      /each timer stood for work[^]*stuck at an await .*if \(busy\) await[^]*attempt over, waiting: 1/,
    );
  },
);

Deno.test("a failed assert.ok does not quote the checker", async () => {
  const { headline } = await check(
    `import assert from "node:assert"; await 1; assert.ok(false);`,
  );
  assertEquals(/Reflect|unwrapped/.test(headline), false, headline);
});

Deno.test("timers stand for work only if no worker starts, whatever the text says", async () => {
  const race = (more) =>
    `import { Worker } from "node:worker_threads"; let n = 0;
    setTimeout(() => n++, 5); setTimeout(() => { if (n === 0) throw new Error("passed"); ${more} }, 40);`;
  const [alone, withWorker] = [
    await check(race("")),
    await check(race(`new Worker("", { eval: true });`)),
  ];
  assertEquals([
    alone.verdict,
    alone.timers,
    withWorker.verdict,
    withWorker.timers,
  ], ["violated", "work", "verified", "ordered"]);
});

Deno.test("a buffer that is posted by a computed name is watched", async () => {
  const { property } = await check(
    `import * as threads from "node:worker_threads";
    const view = new Int32Array(new SharedArrayBuffer(4));
    new threads["Wor" + "ker"]("require('node:worker_threads').workerData[0]++", { eval: true, workerData: view });
    view[0]++;`,
  );
  assertEquals(property, "data-race");
});

Deno.test("the advice for one thread has no --preemptions, and names watchdogs", async () => {
  const text = formatReport(
    await check(
      `let log = ""; for (let i = 0; i < 9; i++) setTimeout(() => log += i, 10 + i); setTimeout(() => log += "!", 2000);`,
      { maxStates: 50 },
    ),
  );
  assertEquals(
    [text.includes("--preemptions"), text.includes("--timeouts last")],
    [false, true],
    text,
  );
});
