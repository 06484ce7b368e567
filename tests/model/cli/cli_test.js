import {
  assert,
  assertEquals,
  assertMatch,
  assertStringIncludes,
} from "@std/assert";
import { CATALOGUE } from "../../../model/mcs/mod.ts";
import { deno, ROOT, withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

const cli = (args, cwd = ROOT) =>
  deno(["run", "-RW", `${ROOT}model/cli.ts`, ...args], { cwd });

/** Checks a file with this text. */
function check(text, ...flags) {
  return withFolder(
    { "mine.ts": text },
    (folder) => cli(["verify", "mine.ts", ...flags], folder),
  );
}

const BROKEN =
  `export function unlock({ tail }) {\n  tail.store(0); // <b>&\n}\n`;

testRunning(
  "verify exits with the code of each verdict, and prints one JSON object",
  async () => {
    const cases = [
      [[], 0, "verified"],
      [["--mode", "random", "--seed", "-5"], 0, "passed"],
      [["swap-only"], 1, "violated"],
      [["--max-states=10"], 3, "inconclusive"],
      [["--exact"], 0, "verified"],
      [["--crashes", "1"], 1, "violated"],
    ];
    for (const [flags, exit, verdict] of cases) {
      const { code, stdout, stderr } = await cli([
        "verify",
        "--json",
        ...flags,
      ]);
      assertEquals([code, JSON.parse(stdout).verdict, stderr], [
        exit,
        verdict,
        "",
      ]);
    }
  },
);

testRunning(
  "the task takes a file from any folder, with a BOM, CRLF and spaces",
  () =>
    withFolder(
      { "my unlock.js": `\ufeff${BROKEN.replaceAll("\n", "\r\n")}` },
      async (cwd) => {
        const task = (...flags) =>
          deno([
            "task",
            "--config",
            `${ROOT}deno.json`,
            "verify",
            "my unlock.js",
            ...flags,
          ], { cwd, env: { INIT_CWD: cwd } });
        const { code, stdout } = await task("--html", "trace.html");
        assertEquals(code, 1);
        assertMatch(stdout, /│ thread 1 +│ thread 2 /);
        assertStringIncludes(
          stdout,
          "my unlock.js:2  tail.store(0); // <b>&\n",
        );
        assert(!stdout.includes("\x1b"));

        const [, schedule] = stdout.match(
          /verify 'my unlock\.js' --replay (\S+)\n$/,
        );
        const table = (text) => text.slice(text.indexOf("\n\n"));
        assertEquals(
          table((await task("--replay", schedule)).stdout),
          table(stdout),
        );

        const page = await Deno.readTextFile(`${cwd}/trace.html`);
        assertStringIncludes(page, "// &#60;b&#62;&#38;");
        assert(!/\b(src|href)=/.test(page));
      },
    ),
);

testRunning(
  "bad flags and files exit with 2, and the cause on stderr",
  async () => {
    const cases = [
      [() => cli([]), /expected verify, run or cache/],
      [() => cli(["verify", "--thread", "2"]), /Unknown flag --thread/],
      [() => cli(["verify", "--threads"]), /needs a value/],
      [() => cli(["verify", "--runs", "many"]), /takes a number/],
      [() => cli(["verify", "nothing.ts"]), /nothing\.ts: no such file/],
      [() => cli(["verify", "textbok"]), /catalogue: textbook/],
      [() => cli(["cache", "--threads", "2,,4"]), /takes a number/],
      [() => check("\nexport function unlock( {"), /mine\.ts:\d/],
      [() => check("\nthrow new Error('early');"), /mine\.ts:2: Error: early/],
      [
        () => check(`process.exit(0); await new Promise(() => {});`),
        /starts no thread/,
      ],
      [() => check(BROKEN, "--html", "mine.ts"), /overwrite/],
    ];
    for (const [command, cause] of cases) {
      const { code, stdout, stderr } = await command();
      assertEquals([code, stdout], [2, ""], stderr);
      assertMatch(stderr, cause);
    }
  },
);

testRunning(
  "code that loops without a step does not hang the command",
  async () => {
    const [variant, top, harness] = await Promise.all([
      check(
        "export function unlock({ me }) {\n  const next = me.next.load();\n  while (next === 0);\n}",
      ),
      check("for (;;);"),
      check(`export const setup = () => new SharedArrayBuffer(4);
      export function run(buffer) { for (;;); }`),
    ]);
    assertEquals([variant.code, top.code, harness.code], [2, 2, 1]);
    assertStringIncludes(
      variant.stderr,
      "at mine.ts:3 without taking a step",
    );
    assertStringIncludes(harness.stdout, "nothing can end it");
  },
);

testRunning(
  "Atomics that a file takes apart at load time are intercepted, and its logs stay off stdout",
  async () => {
    const { stdout } = await check(
      `
    const { load, store } = Atomics;
    console.log("loaded");
    export const setup = () => new SharedArrayBuffer(4);
    export function run(buffer) {
      const count = new Int32Array(buffer);
      console.log(store(count, 0, load(count, 0) + 1));
    }
    export const check = (buffer) => load(new Int32Array(buffer), 0) === 3;`,
      "--json",
    );
    assertEquals(JSON.parse(stdout).property, "assertion");
  },
);

testRunning(
  "--help lists the catalogue with what each entry teaches",
  async () => {
    const { stdout } = await cli(["verify", "--help"]);
    for (const [name, { teaches }] of CATALOGUE) {
      assertStringIncludes(
        stdout,
        name.padEnd(20) + teaches,
      );
    }
  },
);

testRunning(
  "cache prints misses by lock and thread count, and plots them",
  () =>
    withFolder({}, async (folder) => {
      const { stdout } = await cli([
        "cache",
        "--threads",
        "4,2",
        "--json",
        "--svg",
        "plot.svg",
      ], folder);
      const misses = JSON.parse(stdout);
      assertEquals(Object.keys(misses), [
        "mcs",
        "ticket",
        "tatas",
        "tas",
        "shipped",
        "shipped-read",
      ]);
      assertEquals(misses.ticket, { 2: 3, 4: 5 });
      assertStringIncludes(
        await Deno.readTextFile(`${folder}/plot.svg`),
        "ticket: 5",
      );
      assertMatch(
        (await cli(["cache", "--threads", "2"])).stdout,
        /Invalidations[^]*over all schedules/,
      );
    }),
);
