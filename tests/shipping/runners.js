// Part of `deno task test:node`: the installed package's command, and three test runners.

import { assertEquals, assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { deno, ROOT, run, withFolder } from "../support/commands.js";
import { CURRENT_NODE, install, succeeds } from "./support.js";

const tests = (register) =>
  `import assert from "node:assert";
import { assertPasses, assertVerified } from "@mcs/lock/model";
${register}
const file = (name) => new URL(name, import.meta.url);
test("a proof", () => assertVerified(file("./blocking_call_cured.js"), { live: false }));
test("live runs", () => assertPasses(file("./blocking_call_cured.js"), { mode: "live", runs: 1 }));
test("a hang", () => assert.rejects(assertVerified(file("./blocking_call.js")), /lost-wakeup/));`;

const FILES = {
  "on_deno.js": tests("const { test } = Deno;"),
  "on_node.js": tests(`import test from "node:test";`),
  "on_vitest.test.js": `${tests(`import { test } from "vitest";`)}
test("an inline harness", async () => {
  const { warnings } = await assertVerified({ setup: () => new SharedArrayBuffer(4), run() { assert.ok(true); } });
  assert.match(warnings[0], /vitest has rewritten its imports/);
});`,
};

const RUNNERS = {
  "jest.test.cjs": ["node_modules/.bin/jest --no-watchman --testRegex", ""],
  "vitest.test.ts": [
    "node_modules/.bin/vitest run",
    `import { test } from "vitest"; type Gone = 1;`,
  ],
  "mocha.cjs": ["node_modules/.bin/mocha", "const test = it;"],
  "node.cjs": ["node --test", `const test = require("node:test");`],
};
const RACY = `
const { Worker } = require("node:worker_threads");

test("adds", async () => {
  const total = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker("process.getBuiltinModule('node:worker_threads').workerData[0]++", { eval: true, workerData: total });
  total[0]++;
  await new Promise((resolve) => worker.on("exit", resolve));
});`;

const env = { PATH: `${dirname(CURRENT_NODE)}:${Deno.env.get("PATH")}` };

Deno.test("the installed package has a command, takes people's projects, and works in three runners", () =>
  withFolder(FILES, async (cwd) => {
    await install(cwd, { withCommand: true });
    const shell = (line) => run("sh", ["-c", line], { cwd, env });
    for (const name of ["blocking_call.js", "blocking_call_cured.js"]) {
      cpSync(`${ROOT}examples/${name}`, `${cwd}/${name}`);
    }
    const { version } = JSON.parse(Deno.readTextFileSync(`${ROOT}deno.json`));
    assertEquals(await succeeds(shell("npx mcs --version")), `${version}\n`);
    assertMatch(
      await succeeds(shell("node_modules/.bin/mcs cache --threads 2 --json")),
      /"shipped":/,
    );
    const { stdout } = await shell("npx mcs verify blocking_call.js");
    const replay = stdout.trim().split("\n").at(-1);
    assertMatch(replay, /^ +npx mcs verify/);
    assertMatch((await shell(replay)).stdout, /^VIOLATED lost-wakeup/);

    cpSync(`${ROOT}tests/model/cases/projects`, cwd, { recursive: true });
    for (const file of ["commonjs_ts/explicit.cts", "ts_paths/ts_paths.ts"]) {
      for (const flag of ["--no-live", "--mode=live"]) {
        const { stdout, stderr } = await shell(
          `node_modules/.bin/mcs verify ${file} ${flag}`,
        );
        assertMatch(stdout + stderr, /^VIOLATED lost-wakeup/);
      }
    }

    await succeeds(shell("npm install vitest@5.1"));
    await succeeds(shell("npx vitest run --testTimeout 60000"));
    await succeeds(shell("node --test on_node.js"));
    await succeeds(deno(["test", "-A", "--no-check", "on_deno.js"], { cwd }));

    // One runner of each design: tests in a context, in a fork, in the runner's thread, and in a process each.
    await succeeds(shell("npm install jest@30 mocha@12"));
    await Promise.all(
      Object.entries(RUNNERS).map(async ([name, [command, head]]) => {
        await Deno.writeTextFile(`${cwd}/${name}`, head + RACY);
        const { stdout, stderr } = await shell(
          `node_modules/.bin/mcs run --json -- ${command} ${name}`,
        );
        const { race = [], test } = JSON.parse(stdout);
        const lines = race.map(({ at }) => `${at.file}:${at.line}`);
        assertEquals([lines.includes(`${name}:7`), test], [true, {
          name: "adds",
          file: name,
        }], stdout + stderr);
      }),
    );
  }));
