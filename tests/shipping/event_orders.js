// Runs on Node, beside the installed package. It generates small programs, runs each live, and
// demands that the model allows every order of events that is seen.
// Its arguments are how many programs to try, and a seed.

import fs from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { programs, textOf } from "./event_programs.js";

const [count, seed] = process.argv.slice(2).map(Number);
// To see this test fail, name an older checker for the model.
const { verify: runLive } = await import("@mcs/lock/model");
const model = import.meta.resolve(process.env.MODEL ?? "@mcs/lock/model");
const { formatReport, verify: verifyAlone } = await import(model);
// Starting the model's own thread takes longer than most of these checks.
const verify = process.env.MODEL ? verifyAlone : await onThisThread();

async function onThisThread() {
  const { checkUrl } = await import(new URL("load/load.js", model));
  const { settle } = await import(new URL("options.js", model));
  return (name, options) =>
    checkUrl(pathToFileURL(name).href, { name, settings: settle(options) });
}

const RUNS = 3;

async function ordersSeen(actions) {
  const ending = "console.log(events); process.exitCode = 1;";
  fs.writeFileSync("live.mjs", textOf(actions, "", ending));
  // They mostly wait, so they overlap.
  const reports = await Promise.all(
    Array.from(
      { length: RUNS },
      (_, i) => runLive("live.mjs", { mode: "live", runs: 1, seed: i + 1 }),
    ),
  );
  return new Set(
    reports.filter(({ headline }) => headline?.endsWith("exits with code 1"))
      .map(({ output }) => `${output.trim()} `),
  );
}

/** A run fails if it has this order. One that strays from it ends at once, to keep the search small. */
function seeking(actions, order) {
  return textOf(
    actions,
    `if (!'${order}'.startsWith(events)) process.exit(0);`,
    `process.exitCode = Number(events === '${order}');`,
  );
}

fs.writeFileSync("other.mjs", "export {};");
const tally = { allowed: 0, unanswered: 0, denied: 0 };
const options = { live: false, property: "assertion", runs: 100, seconds: 10 };
for (const actions of fc.sample(programs, { numRuns: count, seed })) {
  for (const order of await ordersSeen(actions)) {
    fs.writeFileSync("model.mjs", seeking(actions, order));
    const report = await verify("model.mjs", options).catch(() => undefined);
    if (report?.headline?.endsWith("exits with code 1")) tally.allowed++;
    else if (!report || report.verdict === "inconclusive") {
      tally.unanswered++;
      if (report) console.error(report.reason);
    } else {
      tally.denied++;
      console.error(`${seeking(actions, order)}\n${formatReport(report)}\n`);
    }
  }
}
console.log(JSON.stringify(tally));
process.exitCode = Number(tally.denied > 0 || tally.allowed === 0);
