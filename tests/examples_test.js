// The programs that the README and the manual show, run and checked as they say.

import { assertEquals, assertStringIncludes } from "@std/assert";
import { assertVerified, formatReport, verify } from "../model/mod.ts";
import { deno, ROOT, withFolder } from "./support/commands.js";
import { testRunning } from "./support/permissions.js";

const example = (name) => new URL(`../examples/${name}`, import.meta.url);
const read = (name) => Deno.readTextFileSync(ROOT + name);

testRunning(
  "the manual shows the blocking call's real trace",
  async () => {
    const source = read("examples/blocking_call.js");
    assertStringIncludes(
      read("docs/programs.md"),
      source.slice(source.indexOf("import")),
    );
    const printed = formatReport(
      await verify(example("blocking_call.js"), { live: false }),
    );
    const [, shown] = /```text\n(VIOLATED lost.*?)```/s.exec(
      read("docs/programs.md"),
    );
    for (const line of shown.split("\n")) assertStringIncludes(printed, line);
    await assertVerified(example("blocking_call_cured.js"));
  },
);

testRunning(
  "the README and the manual show the real traces of their unlocks",
  async () => {
    assertStringIncludes(read("README.md"), read("examples/hasty_unlock.js"));
    const requireShown = (shown, report) => {
      for (const line of shown.split("\n")) {
        assertStringIncludes(
          formatReport(report),
          line,
        );
      }
    };
    requireShown(
      /```text\n(.*?)```/s.exec(read("README.md"))[1],
      await verify(example("hasty_unlock.js")),
    );
    const walks = [
      ...read("docs/variants.md").matchAll(
        /--replay (v1\S+) --trace.*?```text\n(.*?)```/gs,
      ),
    ];
    assertEquals(walks.length, 2);
    for (const [, replay, shown] of walks) {
      requireShown(
        shown,
        await verify("textbook", { replay, trace: true }),
      );
    }
  },
);

testRunning(
  "a small run of the counter is verified",
  () => assertVerified(example("counter.ts"), { args: ["1", "2"], runs: 100 }),
);

testRunning("the blur has the race that the README shows", async () => {
  const { property, race } = await verify(example("blur.js"), { mode: "live" });
  assertEquals(property, "data-race");
  for (const { at } of race) {
    assertStringIncludes(read("README.md"), `blur.js:${at.line}`);
  }
});

testRunning(
  "the withdrawals can overdraw, and an unreadable environment is an assumption",
  async () => {
    const { headline } = await verify(example("withdraw.js"), { live: false });
    assertStringIncludes(headline, "The balance is -50");
    const program =
      `await 0; if (process.env.HANG) await new Promise(() => {});`;
    await withFolder({ "main.mjs": program }, async (folder) => {
      const { stdout } = await deno([
        "run",
        "-R",
        "model/cli.ts",
        "verify",
        `${folder}/main.mjs`,
      ]);
      assertStringIncludes(stdout, "does not set HANG");
    });
  },
);

testRunning("the prices example runs", async () => {
  const { stdout, stderr } = await deno(["run", "-R", "examples/prices.ts"]);
  assertEquals(stdout, "No reader saw half a change.\n", stderr);
});

testRunning("the bank example keeps its total", async () => {
  const { stdout, stderr } = await deno(["run", "-R", "examples/bank.ts"]);
  assertEquals(stdout, "The bank has 1000.\n", stderr);
});
