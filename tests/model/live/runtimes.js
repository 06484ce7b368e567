// Live runs of many programs, on Deno and on Node. With the argument `long` it also tries the
// limits, and searches the large cases for their bugs.

import { assert, assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { assertPasses, formatReport, verify } from "../../../model/mod.ts";
import { CURRENT_NODE, install, succeeds } from "../../shipping/support.js";
import { casesIn } from "../../support/cases.js";
import { deno, ROOT, run, withFolder } from "../../support/commands.js";
import { isLong } from "../../support/sample.js";

const HERE = import.meta.dirname;

Deno.test("each program gets its outcome on both runtimes, which load each other", () =>
  withFolder({}, async (cwd) => {
    await install(cwd);
    // Node finds fast-check only beside the tarball.
    cpSync(HERE, `${cwd}/live`, { recursive: true });
    cpSync(`${HERE}/../cases/events`, `${cwd}/cases/events`, {
      recursive: true,
    });
    const judge = (program, words, checker) =>
      succeeds(run(program, [
        ...words,
        pathToFileURL(checker).href,
        isLong ? "long" : "quick",
      ], { timeout: 1_500_000 }));
    const outputs = await Promise.all([
      judge(
        Deno.execPath(),
        ["run", "-A", `${HERE}/judge.js`],
        `${ROOT}model/mod.ts`,
      ),
      judge(
        CURRENT_NODE,
        [`${cwd}/live/judge.js`],
        `${cwd}/node_modules/@mcs/lock/model/mod.js`,
      ),
    ]);
    for (const output of outputs) assertMatch(output, /^[1-9]\d* programs\n$/);
  }));

Deno.test("this package's locks raise no alarm", () =>
  assertPasses(new URL("./our_locks.js", import.meta.url), {
    mode: "live",
    runs: isLong ? 50 : 4,
  }));

Deno.test("the counter passes, and without its lock it races in the first run", async () => {
  const counter = `${ROOT}examples/counter.ts`;
  await assertPasses(counter, { mode: "live", runs: 1 });
  const text = (await Deno.readTextFile(counter)).replace(
    /.*using _guard.*/,
    "",
  );
  await withFolder({ "counter.ts": text }, async (folder) => {
    const { stdout } = await deno(
      ["task", "verify", `${folder}/counter.ts`, "--mode=live"],
    );
    assertMatch(stdout, /^VIOLATED data-race.*\n.* 1 live run on Deno/);
  });
});

Deno.test({
  name: "each large case gets its verdict, and its violation replays",
  ignore: !isLong,
  async fn() {
    for (const { url, expected, text } of casesIn("large")) {
      const allowIo = text.includes("--allow-io");
      const isSound = expected.includes("verified");
      const report = await verify(url, {
        mode: "live",
        allowIo,
        runs: isSound ? 10 : 100,
      });
      const isRight = isSound
        ? report.verdict === "passed"
        : expected.includes(report.property);
      assert(isRight, formatReport(report));
      const again = !isSound &&
        await verify(url, { replay: report.schedule, allowIo });
      assert(!again || again.property === report.property, url);
    }
  },
});
