import {
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import fc from "fast-check";
import {
  formatReport,
  InputError,
  renderHtml,
  verify,
} from "../../../model/mod.ts";
import { ROOT } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

Deno.test("each thread that a trace says can move next takes the step that it names", async () => {
  const walk = async (subject, picks) => {
    const moves = [];
    const traced = () =>
      verify(subject, { replay: `v1:2x1:${moves}`, trace: true });
    let report = await traced();
    for (const pick of picks) {
      if (report.next.length === 0) {
        return assertEquals(report.trace.at(-1).threads, [
          "finished",
          "finished",
        ]);
      }
      const { thread, text } = report.next[pick % report.next.length];
      moves.push(thread);
      report = await traced();
      assertEquals([
        report.verdict,
        report.trace.at(-1).thread,
        report.trace.at(-1).text,
      ], ["passed", thread, text]);
    }
  };
  const picks = fc.array(fc.nat(1), { minLength: 22, maxLength: 22 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom("textbook", "park-textbook"), picks, walk),
    { seed: 38, numRuns: 6 },
  );
});

Deno.test("a correct run has its steps in text and on the page, only if asked", async () => {
  const replay = "v1:2x1:1x6,2x3,1x2";
  const report = await verify("textbook", { replay, trace: true });
  assertMatch(
    formatReport(report),
    /^PASSED[^]*thread 1 spins on node1\.next[^]*Can move next:\n {2}thread 2: node1\.next\.store\(2\)/,
  );
  assertStringIncludes(renderHtml(report), "Step 11 of 11");
  assertEquals((await verify("textbook", { replay })).trace, undefined);
  await assertRejects(
    () => verify("textbook", { trace: true }),
    InputError,
    "needs a schedule",
  );
  for (const trace of [1, "yes", {}]) {
    await assertRejects(
      () => verify("textbook", { replay, trace }),
      InputError,
      "trace must be",
    );
  }
});

testRunning(
  "a program's schedule has a trace, in the model and in a live run",
  async () => {
    for (const replay of ["v3:1x1:1,2", "v4:live:1.10:1"]) {
      const report = await verify(`${ROOT}examples/blocking_call_cured.js`, {
        replay,
        trace: true,
      });
      assertEquals(report.verdict, "passed", formatReport(report));
      assertStringIncludes(formatReport(report), "begins to run");
    }
  },
);
