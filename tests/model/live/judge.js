// Puts the programs through live runs, on the runtime that runs this file, and prints a line for
// each that is wrong. Its arguments are the URL of the checker, and "quick", "long" or a name.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { PROGRAMS } from "./programs.js";

const [checker, which] = process.argv.slice(2);
const { formatReport, InputError, verify } = await import(checker);
const runtime = globalThis.Deno ? "Deno" : "Node";

async function outcomeOf(file, options) {
  try {
    const report = await verify(file, options);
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
  fs.writeFileSync(file, program.text);
  if (program.isRunPlainly) {
    execFileSync(
      process.execPath,
      globalThis.Deno ? ["run", "-A", file] : [file],
    );
  }
  const options = { mode: "live", runs, seconds: 40, ...program.options };
  const { outcome, text, schedule } = await outcomeOf(file, options);
  if (outcome !== expect || !says.test(text)) return text;
  if (!program.says && /^Warning/m.test(text)) return text;
  if (fs.readdirSync(folder).length > 1) return "It has written a file.";
  const again = schedule &&
    await outcomeOf(file, { ...options, replay: schedule });
  if (again && again.outcome !== expect) return `Its replay is ${again.text}`;
}

let judged = 0;
for (const [title, program] of Object.entries(PROGRAMS)) {
  const isWanted = which === (program.isLong ? "long" : "quick") ||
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
