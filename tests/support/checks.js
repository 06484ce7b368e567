// Checks a harness or variant that is given as text, on this thread.

import { assert, assertEquals } from "@std/assert";
import { checkUrl } from "../../model/load/load.ts";
import { formatReport } from "../../model/mod.ts";
import { settle } from "../../model/options.ts";
import { DEPTH, harnessOf, oracle } from "./programs.js";

export function checkText(text, options = {}) {
  const settings = settle({
    threads: 2,
    rounds: 1,
    mode: "exhaustive",
    ...options,
  });
  const url = `data:text/javascript,${encodeURIComponent(text)}`;
  return checkUrl(url, { name: "text", settings });
}

/** Checks `body` as the `run` of a harness, with `w` a view of eight shared words. */
export function checkRun(body, options, more = "") {
  return checkText(
    `${more}
    export const setup = () => new SharedArrayBuffer(32);
    export async function run(buffer, id) { const w = new Int32Array(buffer); ${body}\n}`,
    options,
  );
}

/** Asserts a verdict, or the property that is broken. */
export function assertOutcome(report, expected) {
  assertEquals(
    report.property ?? report.verdict,
    expected,
    formatReport(report),
  );
  return report;
}

/**
 * Asserts that the checker finds the results of a generated program, and no others. It
 * may be inconclusive only if there is an `onDoubt` to tell.
 */
export async function agreesWithOracle(program, pick, onDoubt) {
  const { results, races } = await oracle(program);
  const all = await checkText(
    harnessOf(program, `${JSON.stringify(results)}.includes(result)`),
  );
  if (all.reason && onDoubt) return onDoubt(all.reason);
  if (races) return assertOutcome(all, "data-race");
  // A run that is longer than the oracle's may have a result of its own.
  const isLonger = all.property === "assertion" &&
    all.schedule.match(/1x(\d+)/g).some((run) => run.slice(2) > DEPTH);
  if (!isLonger) assertEquals(assertOutcome(all, "verified").assumptions, []);
  const wanted = results.at(-1 - pick % results.length);
  const one = await checkText(
    harnessOf(program, `result !== ${JSON.stringify(wanted)}`),
    { reductions: pick % 2 === 0 },
  );
  assert(
    assertOutcome(one, "assertion").headline.endsWith(
      `returned ${wanted}`.trim(),
    ),
  );
}
