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

    await succeeds(shell("npm install vitest"));
    await succeeds(shell("npx vitest run --testTimeout 60000"));
    await succeeds(shell("node --test on_node.js"));
    await succeeds(deno(["test", "-A", "--no-check", "on_deno.js"], { cwd }));
  }));
