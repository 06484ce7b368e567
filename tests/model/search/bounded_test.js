import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { formatReport, InputError, verify } from "../../../model/mod.ts";
import { casesIn, judge } from "../../support/cases.js";
import { assertOutcome, checkRun } from "../../support/checks.js";
import { testReading } from "../../support/permissions.js";

const LOST_UPDATE = "Atomics.store(w, 0, Atomics.load(w, 0) + 1);";
const CHECK =
  "export const check = (buffer) => new Int32Array(buffer)[0] === 2;";

Deno.test("a lost update needs one preemption, and a bound that cuts nothing off is a proof", async () => {
  const bounded = (body, preemptions) =>
    checkRun(body, { mode: "both", preemptions }, CHECK);
  assertEquals(
    assertOutcome(await bounded(LOST_UPDATE, 0), "passed").covered.preemptions,
    0,
  );
  assertOutcome(await bounded(LOST_UPDATE, 1), "assertion");
  assertOutcome(await bounded("Atomics.add(w, 0, 1);", 5), "verified");
});

Deno.test("a search that runs out of time says what it covered", async () => {
  const report = await verify("textbook", {
    threads: 16,
    rounds: 8,
    seconds: 0.5,
  });
  assertMatch(assertOutcome(report, "inconclusive").reason, /limit of 0.5 s/);
  assert(Number.isInteger(report.covered.runs));
});

testReading(
  "a signal stops a search, also of an entry of the catalogue",
  async () => {
    const signal = AbortSignal.timeout(100);
    const report = await verify("textbook", { threads: 16, rounds: 8, signal });
    assertMatch(assertOutcome(report, "inconclusive").reason, /stopped/);
  },
);

Deno.test("a bad bound is refused", async () => {
  for (const option of ["seconds", "preemptions"]) {
    for (const value of [-1, NaN, "1"]) {
      await assertRejects(
        () => verify("textbook", { [option]: value }),
        InputError,
        option,
      );
    }
  }
});

testReading(
  "a shallow bug in a long run is found, and its trace folds",
  async () => {
    const report = await judge(
      casesIn("deep").find(({ name }) => name.startsWith("long")),
    );
    assertMatch(formatReport(report), /2,\d{3} more iterations/);
    assert(report.trace.length < 40, formatReport(report));
  },
);
