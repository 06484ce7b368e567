// Programs that the checker must refuse quickly, with the cause, and without doing what they ask.

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { InputError } from "../../../model/mod.ts";
import { assertOutcome, checkText } from "../../support/checks.js";
import { withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

function checkProgram(body) {
  return checkText(
    `import { Worker, MessageChannel } from "node:worker_threads";
    const start = (text = "") => new Worker(text, { eval: true });
    ${body}`,
  );
}

const REFUSED = {
  "makes a stand-in stumble": [
    "start(); AbortSignal.any([Object.create(AbortSignal.prototype)]);",
    /stand-ins fails/,
  ],
  "makes one stumble in a worker": [
    "start('AbortSignal.any([Object.create(AbortSignal.prototype)])').on('error', () => {});",
    /stand-ins fails/,
  ],
  "exits with a message for a code": [
    "start(); process.exit('failed');",
    /process.exitCode an argument/,
  ],
  "listens for an event that the model lacks": [
    "start(); process.on('warning', () => {}).emitWarning('a');",
    /warning/,
  ],
  "reads what it has measured": [
    "start(); performance.measure('a').duration;",
    /performance entry/,
  ],
  "deletes one of the host's globals": [
    "start(); delete globalThis.Atomics;",
    /deletes the global Atomics/,
  ],
  "starts workers without end": ["for (;;) start();", /32/],
  "floods a port": [
    "start(); const { port1 } = new MessageChannel(); for (;;) port1.postMessage(1);",
    /1,024/,
  ],
  "reads standard input": [
    "start(); process.stdin.on('data', () => {});",
    /standard input/,
  ],
  "opens a socket": [
    "import net from 'node:net'; start(); net.createServer();",
    /createServer/,
  ],
  "spawns a process": [
    "import { execSync } from 'node:child_process'; start(); execSync('true');",
    /execSync/,
  ],
};

for (const [deed, [body, cause]] of Object.entries(REFUSED)) {
  testRunning(
    `a program that ${deed} is inconclusive, and told why`,
    async () => {
      assertMatch(
        assertOutcome(await checkProgram(body), "inconclusive").reason,
        cause,
      );
    },
  );
}

testRunning("a program writes nothing", () =>
  withFolder({}, async (folder) => {
    const path = JSON.stringify(`${folder}/out`);
    const body =
      `import fs from "node:fs"; start(); try { fs.writeFileSync(${path}, "x"); } catch {}`;
    assertMatch(
      assertOutcome(await checkProgram(body), "inconclusive").reason,
      /writeFileSync/,
    );
    assertEquals([...Deno.readDirSync(folder)], []);
  }));

testRunning("a worker whose file is missing gives an error event", async () => {
  const missing = `const worker = new Worker(new URL(${
    JSON.stringify(import.meta.resolve("./none.js"))
  }));`;
  assertOutcome(await checkProgram(missing), "assertion");
  assertOutcome(
    await checkProgram(`${missing} worker.on("error", () => {});`),
    "verified",
  );
});

testRunning(
  "a file that starts no thread is bad input",
  () =>
    assertRejects(
      () => checkProgram("console.log(1);"),
      InputError,
      "A program starts a worker",
    ),
);

testRunning(
  "an export that is nearly a known name gets a warning with both",
  async () => {
    const { warnings } = await checkText(`
    export const setup = () => new SharedArrayBuffer(4), run = () => {}, checks = () => false;`);
    assertMatch(warnings[0], /checks.*\bcheck\b/);
  },
);

testRunning("a worker can be made from a function's text", async () => {
  const body = `
    function plain() { require("node:worker_threads").parentPort.postMessage([1].map((x) => x)); }
    const later = async () => { await 0; require("node:worker_threads").parentPort.postMessage([1]); };
    if (!String(plain).startsWith("function plain() { require")) throw new Error(String(plain));
    let sum = 0;
    for (const text of [\`(\${plain})()\`, "(" + later.toString() + ")()"]) start(text).on("message", ([x]) => sum += x);
    process.on("exit", () => process.exitCode = sum - 2);`;
  assertOutcome(await checkProgram(body), "verified");
});
