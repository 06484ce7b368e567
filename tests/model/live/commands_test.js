// `run`, `--keep-going` and accepted races, on commands of Deno's. tests/shipping/runners.js has Node's runners.

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import fc from "fast-check";
import { formatReport, InputError, verify } from "../../../model/mod.ts";
import { acceptsRace } from "../../../model/report/accepted.ts";
import { deno, ROOT, withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

const CLI = [
  "run",
  "-A",
  "--config",
  `${ROOT}deno.json`,
  `${ROOT}model/cli.ts`,
];
const mcs = (cwd, ...args) => deno([...CLI, ...args], { cwd });

const twoRaces = (comment = "") =>
  `import { isMainThread, Worker, workerData } from "node:worker_threads";
if (isMainThread) {
  const view = new Int32Array(new SharedArrayBuffer(8));
  for (const _ of [1, 2]) new Worker(new URL(import.meta.url), { workerData: view });
} else {
  workerData[0] = 1; ${comment}
  workerData[1] = 1;
}`;
const linesOf = (race) => race.map(({ at }) => at.line);

testRunning(
  "keepGoing lists each race once, and an accepted race hides no other",
  () =>
    withFolder({
      "two.mjs": twoRaces(),
      "one.mjs": twoRaces("// mcs-ignore-race"),
    }, async (folder) => {
      const check = (name, options) =>
        verify(`${folder}/${name}`, { mode: "live", runs: 2, ...options });
      const [all, one, none, proof] = await Promise.all([
        check("two.mjs", { keepGoing: true }),
        check("one.mjs"),
        check("two.mjs", { ignore: ["two.*"] }),
        check("two.mjs", { ignore: "two.*", mode: "both", live: false }),
      ]);
      assertEquals([all.races.map(linesOf).sort(), all.covered.failedRuns], [[[
        6,
        6,
      ], [7, 7]], 2]);
      assertEquals([linesOf(one.race), one.covered.ignoredRaces], [[7, 7], 1]);
      assertEquals([none.verdict, none.covered.ignoredRaces], ["passed", 2]);
      assertMatch(
        formatReport(proof),
        /^VERIFIED under[^]*race at two.mjs:6 is accepted/,
      );
    }),
);

testRunning(
  "a violation past an accepted race replays in the model",
  () =>
    withFolder({
      "a.mjs": `${
        twoRaces("// mcs-ignore-race")
      } if (!isMainThread) throw new Error("late");`,
    }, async (folder) => {
      const report = await verify(`${folder}/a.mjs`, { live: false });
      assertMatch(
        `${report.property} ${report.schedule}`,
        /^assertion v5:1x1R:/,
      );
      assertEquals(
        (await verify(`${folder}/a.mjs`, { replay: report.schedule })).trace,
        report.trace,
      );
    }),
);

const TESTS = `import { stat } from "node:fs/promises";
Deno.test("hasty", async () => {
  let isDone = false;
  stat(".").then(() => isDone = true);
  await new Promise((resolve) => setTimeout(resolve, 25));
  if (!isDone) throw new Error("not yet");
});`;

testRunning(
  "run follows a command's processes, names the test, and its last line repeats it",
  () =>
    withFolder({
      "racy_test.mjs": `import { Worker } from "node:worker_threads";
Deno.test("adds", async () => {
  const view = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL("./add.mjs", import.meta.url), { workerData: view });
  view[0]++;
  await new Promise((resolve) => worker.on("exit", resolve));
});`,
      "add.mjs":
        `import { workerData } from "node:worker_threads"; workerData[0]++;`,
      "outer.mjs":
        `await new Deno.Command(Deno.execPath(), { args: ["test", "-R", "racy_test.mjs"], clearEnv: true }).output();`,
    }, async (folder) => {
      const words = ["--", Deno.execPath(), "run", "-A", "outer.mjs"];
      const { stdout, code } = await mcs(folder, "run", ...words);
      assertMatch(
        stdout,
        /VIOLATED data-race[^]*In the test "adds" of racy_test.mjs/,
      );
      const [, schedule] = / run --replay (\S+) -- /.exec(stdout);
      const again = await mcs(
        folder,
        "run",
        "--json",
        "--replay",
        schedule,
        ...words,
      );
      assertEquals([code, JSON.parse(again.stdout).property], [1, "data-race"]);
    }),
);

testRunning(
  "run tells a test that always fails from one that fails in some orders",
  () =>
    withFolder({
      "a_test.mjs": TESTS,
      "b_test.mjs": `Deno.test("wrong", () => { throw new Error("always"); });`,
    }, async (folder) => {
      const flags = [
        "run",
        "--json",
        "--keep-going",
        "--runs",
        "10",
        "--",
        Deno.execPath(),
        "test",
        "-R",
        "--no-check",
      ];
      const { stdout, stderr } = await mcs(folder, ...flags);
      const { failures, failsPlainly } = JSON.parse(stdout);
      const runs = Object.fromEntries(
        failures.map(({ text, runs }) => [text.split('"')[1], runs]),
      );
      assert(
        failsPlainly && runs.wrong === 10 && runs.hasty > 0 && runs.hasty < 10,
        stdout,
      );
      assertMatch(stderr, /wrong \.\.\. .*FAILED/);
    }),
);

testRunning(
  "run refuses what it cannot follow, uses no shell, and says when it saw nothing",
  () =>
    withFolder({
      "args.mjs":
        `if (Deno.args[0] !== "$HOME; *" || Deno.env.has("NODE_OPTIONS")) Deno.exit(1);`,
    }, async (folder) => {
      const cases = [
        [["--", "no-such-command"], 2, /no such command/],
        [["--", "true"], 2, /no Node or Deno/],
        [["npm", "test"], 2, /after --/],
        [["--threads", "2", "--", "true"], 2, /Unknown flag/],
        [
          [
            "--runs",
            "1",
            "--",
            Deno.execPath(),
            "run",
            "-A",
            "args.mjs",
            "$HOME; *",
          ],
          0,
          /no second thread and no shared access/,
        ],
      ];
      await Promise.all(cases.map(async ([args, expected, message]) => {
        const { code, stdout, stderr } = await mcs(folder, "run", ...args);
        assertMatch(stdout + stderr, message);
        assertEquals(code, expected);
      }));
    }),
);

Deno.test("the new options refuse their edge values", async () => {
  const bad = {
    keepGoing: [1, "yes"],
    ignore: [[""], [5], {}, [["a"]]],
    timers: ["", "all", true],
  };
  const option = fc.constantFrom(
    ...Object.entries(bad).flatMap(([name, values]) =>
      values.map((value) => [name, value])
    ),
  );
  await fc.assert(
    fc.asyncProperty(
      option,
      async ([name, value]) =>
        void await assertRejects(
          () => verify("textbook", { [name]: value }),
          InputError,
          name,
        ),
    ),
    { seed: 39, numRuns: 40 },
  );
});

testRunning("a pattern covers a name at any depth, a path, or a folder", () => {
  const at = [{
    file: `${Deno.cwd()}/node_modules/.pnpm/ring/lib/a.js`,
    line: 1,
  }];
  for (
    const glob of [
      "a.js",
      "*.js",
      "ring",
      "**/ring/**",
      "./node_modules/.pnpm/ring/",
      at[0].file,
    ]
  ) assert(acceptsRace(at, [glob]), glob);
  for (const glob of ["b.js", "lib/a.js", "rin"]) {
    assert(!acceptsRace(at, [glob]), glob);
  }
});

testRunning("run keeps its verdict when nobody reads its output", async () => {
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      ...CLI,
      "run",
      "--runs=1",
      "--",
      Deno.execPath(),
      "eval",
      "console.log(1)",
    ],
    stdout: "piped",
    stderr: "null",
    signal: AbortSignal.timeout(120_000),
  }).spawn();
  await child.stdout.cancel();
  assertEquals((await child.status).code, 0);
});
