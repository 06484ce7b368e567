// Puts the programs through live runs, on the runtime that runs this file, and prints a line for
// each that is wrong. Its arguments are the URL of the checker, and "quick", "long" or a name.

import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import events from "./programs/events.js";
import failures from "./programs/failures.js";
import limits from "./programs/limits.js";
import order from "./programs/order.js";
import races from "./programs/races.js";
import routes from "./programs/routes.js";
import unchanged from "./programs/unchanged.js";

const [checker, which] = process.argv.slice(2);
const { formatReport, InputError, verify } = await import(checker);
const runtime = globalThis.Deno ? "Deno" : "Node";
const RUN = globalThis.Deno ? ["run", "-A"] : [];
const PROGRAMS = {
  ...races,
  ...order,
  ...unchanged,
  ...routes,
  ...failures,
  ...limits,
  ...events,
};

/** The runtime's own flags and variables can be given only to the command. */
function byCommand(file, { runtimeFlags = [], env }) {
  const cli = fileURLToPath(checker.replace(/mod(\.\w+)$/, "cli$1"));
  const { stdout, stderr } = spawnSync(
    process.execPath,
    [
      ...RUN,
      ...runtimeFlags,
      cli,
      "verify",
      file,
      "--mode=live",
      "--runs=1",
      "--json",
    ],
    { env: { ...process.env, ...env }, encoding: "utf8", timeout: 60_000 },
  );
  if (!stdout) throw new Error(stderr);
  return JSON.parse(stdout);
}

async function outcomeOf(file, options, program) {
  try {
    const report = program.runtimeFlags || program.env
      ? byCommand(file, program)
      : await verify(file, options);
    const outcome = report.property ?? report.verdict;
    return { outcome, text: formatReport(report), schedule: report.schedule };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { outcome: "error", text: error.message };
  }
}

async function faultIn(folder, program) {
  const { name = "main.mjs", expect, says = /^/, runs = 1 } = program;
  const file = `${folder}/${name}`;
  for (
    const [path, text] of Object.entries({
      ...program.files,
      [name]: program.text,
    })
  ) {
    fs.mkdirSync(dirname(`${folder}/${path}`), { recursive: true });
    fs.writeFileSync(`${folder}/${path}`, text);
  }
  const listing = () => `${fs.readdirSync(folder, { recursive: true })}`;
  const before = listing();
  if (program.isRunPlainly) {
    execFileSync(process.execPath, [...RUN, file], {
      timeout: 60_000,
      stdio: "pipe",
    });
  }
  const options = { mode: "live", runs, seconds: 40, ...program.options };
  const { outcome, text, schedule } = await outcomeOf(file, options, program);
  if (outcome !== expect || !says.test(text)) return text;
  if (
    !program.says &&
    /^Warning: (?!There was no second thread|No event was)/m.test(text)
  ) return text;
  if (listing() !== before) return "It has written a file.";
  // To replay takes as long again, so the quick test leaves the races with no `says` alone.
  const again = schedule &&
    (program.says || expect !== "data-race" || which !== "quick") &&
    await outcomeOf(file, { ...options, replay: schedule }, program);
  if (again && again.outcome !== expect) return `Its replay is ${again.text}`;
}

let judged = 0;
for (const [index, [title, program]] of Object.entries(PROGRAMS).entries()) {
  // In the quick test each runtime takes another quarter of the programs. The long one has each program on both.
  const isQuick = !program.isLong &&
    (program.only || index % 4 === Number(runtime === "Node"));
  const isWanted = which === "long" || which === "quick" && isQuick ||
    title.includes(which) && which.includes(" ");
  if (!isWanted || (program.only ?? runtime) !== runtime) continue;
  const folder = fs.realpathSync(fs.mkdtempSync(`${tmpdir()}/mcs live é `));
  const fault = await faultIn(folder, program).catch((error) => error.stack)
    .finally(() => fs.rmSync(folder, { recursive: true }));
  if (fault) console.log(`${runtime}, ${title}: ${fault}\n`);
  if (fault) process.exitCode = 1;
  judged++;
}
console.log(`${judged} programs`);
