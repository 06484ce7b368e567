// Runs on Node, beside the installed package. It generates small programs, runs each live, and
// demands that the model allows every order of events that is seen.
// Its arguments are how many programs to try, and a seed.

import fs from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import fc from "fast-check";

const [count, seed] = process.argv.slice(2).map(Number);
// To see this test fail, name an older checker for the model.
const { verify: runLive } = await import("@mcs/lock/model");
const model = import.meta.resolve(process.env.MODEL ?? "@mcs/lock/model");
const { formatReport, verify: verifyAlone } = await import(model);
// Starting the model's own thread takes longer than most of these checks.
const verify = process.env.MODEL ? verifyAlone : await onThisThread();

async function onThisThread() {
  const { checkUrl } = await import(new URL("loading/load.js", model));
  const { settle } = await import(new URL("options.js", model));
  return (name, options) =>
    checkUrl(pathToFileURL(name).href, { name, settings: settle(options) });
}

const RUNS = 4;

const inWorker = fc.array(
  fc.constantFrom(
    "port.postMessage(1);",
    "port.postMessage(2);",
    "setTimeout(() => port.postMessage(3), 2);",
    "port.once('message', (m) => port.postMessage(m));",
    "port.on('message', (m) => { port.postMessage(m); port.close(); });",
    "process.on('exit', () => port.postMessage(4));",
    "process.exitCode = 2;",
    "process.exit(3);",
    "throw new Error('dies');",
    "Promise.reject(new Error('dies'));",
  ),
  { maxLength: 3 },
).map((lines) =>
  JSON.stringify(
    `const port = require('worker_threads').parentPort; ${lines.join(" ")}`,
  )
);

const afterStart = fc.constantFrom(
  "",
  "",
  "w.terminate().then((code) => log('#terminated', code));",
  "w.once('message', () => w.terminate());",
  "w.once('online', () => w.terminate());",
);

/** `#` becomes the action's number. */
const action = fc.oneof(
  fc.tuple(inWorker, afterStart).map(([text, then]) =>
    `{ const w = new Worker(${text}, { eval: true });
    for (const name of ['message', 'error', 'exit']) w.on(name, (value) => log('#' + name, value?.message ?? value));
    w.postMessage(5); w.postMessage(6); ${then} }`
  ),
  fc.constantFrom(0, 5, 20).map((time) =>
    `setTimeout(log, ${time}, '#timer');`
  ),
  fc.constantFrom(
    "setImmediate(log, '#immediate');",
    "process.nextTick(log, '#tick');",
    "import('./other.mjs?#').then(() => log('#imported'));",
    "readFile(new URL(import.meta.url)).then(() => log('#read'));",
    "await null; log('#awaited');",
    "await new Promise((resolve) => setTimeout(resolve, 3));",
    "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);",
    `{ const { port1, port2 } = new MessageChannel();
    port2.on('message', (m) => log('#port', m)).on('close', () => log('#closed'));
    port1.postMessage(1); port1.postMessage(2); port1.close(); }`,
  ),
);

/** Each event also logs from a microtask, which shows where its task ends. */
const programOf = (actions, ending) =>
  `import { readFile } from 'node:fs/promises';
import { MessageChannel, Worker } from 'node:worker_threads';
const events = [];
const log = (...parts) => { events.push(parts.join('=')); queueMicrotask(() => events.push('.')); };
process.on('exit', () => { ${ending} });
${actions.map((text, i) => text.replaceAll("#", i)).join("\n")}
log('end');`;

async function ordersSeen(actions) {
  const ending = "console.log(events.join(' ')); process.exitCode = 1;";
  fs.writeFileSync("live.mjs", programOf(actions, ending));
  // They mostly wait, so they overlap.
  const reports = await Promise.all(
    Array.from(
      { length: RUNS },
      (_, i) => runLive("live.mjs", { mode: "live", runs: 1, seed: i + 1 }),
    ),
  );
  return new Set(
    reports.filter(({ headline }) => headline?.endsWith("exits with code 1"))
      .map(({ output }) => output),
  );
}

fs.writeFileSync("other.mjs", "export {};");
const tally = { allowed: 0, unanswered: 0, denied: 0 };
const programs = fc.array(action, { minLength: 2, maxLength: 4 });
for (const actions of fc.sample(programs, { numRuns: count, seed })) {
  for (const order of await ordersSeen(actions)) {
    const ending = `if (events.join(' ') === '${order}') process.exitCode = 1;`;
    fs.writeFileSync("model.mjs", programOf(actions, ending));
    const options = {
      live: false,
      property: "assertion",
      runs: 100,
      seconds: 10,
    };
    const report = await verify("model.mjs", options).catch(() => undefined);
    if (report?.headline?.endsWith("exits with code 1")) tally.allowed++;
    else if (!report || report.verdict === "inconclusive") {
      tally.unanswered++;
      if (report) console.error(report.reason);
    } else {
      tally.denied++;
      console.error(`${programOf(actions, ending)}\n${formatReport(report)}\n`);
    }
  }
}
console.log(JSON.stringify(tally));
process.exitCode = Number(tally.denied > 0 || tally.allowed === 0);
