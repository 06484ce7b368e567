// Live runs through the API and the command. `deno task test:live` has the larger tests.

import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { delay } from "@std/async";
import fc from "fast-check";
import {
  formatLiveSchedule,
  parseLiveSchedule,
} from "../../../model/core/live_schedule.ts";
import {
  assertPasses,
  formatReport,
  InputError,
  renderHtml,
  verify,
} from "../../../model/mod.ts";
import { settle } from "../../../model/options.ts";
import { assertOutcome } from "../../support/checks.js";
import { deno, ROOT, withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

const SEEDED = { seed: 28, numRuns: 300 };

const withWorker = (main, worker = "") =>
  `import { Worker, workerData } from "node:worker_threads";
const a = workerData ?? new Int32Array(new SharedArrayBuffer(4));
if (!workerData) { new Worker(new URL(import.meta.url), { workerData: a, name: "<i>" }); ${main} }
else { ${worker} }`;

const withProgram = (text, body) =>
  withFolder(
    { "main.mjs": text },
    (folder) => body(`${folder}/main.mjs`, folder),
  );

Deno.test("a live schedule reads back as it was written", () => {
  const schedules = fc.record({
    seed: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
    horizon: fc.integer({ min: 1, max: 2 ** 40 }),
    mustExit: fc.boolean(),
    property: fc.constantFrom(undefined, "data-race"),
    timers: fc.constantFrom("any", undefined),
    process: fc.nat(1e6),
    delays: fc.dictionary(
      fc.tuple(fc.nat(), fc.nat(99)).map(([line, count]) =>
        `${line.toString(36)}.${count}`
      ),
      fc.integer({ min: 1, max: 150 }),
      { noNullPrototype: true },
    ),
    choices: fc.array(fc.tuple(fc.nat(254), fc.integer({ min: 1 }))),
  }, { noNullPrototype: true });
  fc.assert(
    fc.property(schedules, (schedule) => {
      assertEquals(parseLiveSchedule(formatLiveSchedule(schedule)), schedule);
    }),
    SEEDED,
  );
  assertEquals(
    formatLiveSchedule(parseLiveSchedule("v4:live:1.1E:2x3")),
    "v4:live:1.1E:2x3",
  );
  assertEquals(parseLiveSchedule("v4:live:1.1:256"), undefined);
});

Deno.test("the options of live runs choose the engines, or are refused by name", () => {
  const switches = fc.constantFrom(undefined, true, false, 0, "yes", null);
  const options = fc.record({
    mode: fc.constantFrom(undefined, "both", "random", "live", "Live"),
    live: switches,
    allowIo: switches,
    replay: fc.constantFrom(undefined, "v4:live:1.1:", "v3:1x1:1", "v4:live:"),
  });
  fc.assert(
    fc.property(options, (given) => {
      const { mode = "both", live = true, allowIo = false, replay } = given;
      const isSound = mode !== "Live" && replay !== "v4:live:" &&
        [live, allowIo].every((each) => typeof each === "boolean") &&
        (live || mode !== "live");
      let settings;
      try {
        settings = settle(given);
      } catch (error) {
        assert(error instanceof InputError && !isSound, error);
        return assertMatch(error.message, /mode|live|allowIo|schedule/);
      }
      assert(isSound);
      const usual = mode === "live"
        ? mode
        : mode === "both" && live
        ? mode
        : "model";
      const engines = !replay
        ? usual
        : replay.startsWith("v4")
        ? "live"
        : "model";
      assertEquals(settings.engines, engines);
      assertEquals(settings.runs, engines === "live" ? 100 : 3000);
    }),
    SEEDED,
  );
});

testRunning(
  "a proof waits for three live runs, unless it is told not to",
  () =>
    withProgram(withWorker("Atomics.add(a, 0, 1);"), async (file) => {
      const both = assertOutcome(await verify(file), "verified");
      assert(both.covered.liveRuns >= 3);
      assertMatch(formatReport(both), /states .*, \d+ live runs/);
      assertEquals(
        (await assertPasses(file, { live: false })).covered,
        undefined,
      );
      const { stdout } = await deno([
        "run",
        "-R",
        "model/cli.ts",
        "verify",
        file,
      ]);
      assertMatch(
        stdout,
        /^VERIFIED[^]*no live runs, which need .*--allow-run/,
      );
    }),
);

testRunning("the real runtime overrules a proof", () =>
  // Deno's `parentPort` has no `close`.
  withProgram(
    withWorker("", `(await import("node:worker_threads")).parentPort.close();`),
    async (file) => {
      assertOutcome(await verify(file, { live: false }), "verified");
      const report = assertOutcome(await verify(file), "assertion");
      assertEquals(report.runtime, `Deno ${Deno.version.deno}`);
    },
  ));

testRunning(
  "live runs answer where the model cannot, and their page holds only text",
  () =>
    withProgram(
      withWorker(
        `await WebAssembly.compile(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)); console.log("<script>"); a[0]++;`,
        "a[0]++;",
      ),
      async (file) => {
        const report = assertOutcome(await verify(file), "data-race");
        assertEquals(report.race.map(({ at }) => at.line).sort(), [3, 4]);
        assertEquals(report.trace.filter(({ races }) => races).length, 2);
        const page = renderHtml({ ...report, output: "<script>" });
        assertEquals([page.split("<script>").length, page.includes("<i>")], [
          2,
          false,
        ]);
        const again = assertPasses(file, { replay: report.schedule });
        await assertRejects(() => again, Error, "VIOLATED data-race");
      },
    ),
);

testRunning(
  "a new schedule is of v5, and a replay of v4 stays v4",
  () =>
    withProgram(withWorker("a[0]++;", "a[0]++;"), async (file) => {
      const scheduleOf = async (options) =>
        assertOutcome(await verify(file, options), "data-race").schedule;
      assertMatch(await scheduleOf({ mode: "live" }), /^v5:live:/);
      assertMatch(
        await scheduleOf({ replay: "v4:live:1.9:" }),
        /^v4:live:1.9:/,
      );
    }),
);

testRunning(
  "a program that is too large for the model is no bad input",
  () =>
    withProgram(
      withWorker("a[0]++;", "a[0]++;").replace("(4)", "(2 ** 27)").replace(
        "workerData: a,",
        "workerData: a.buffer,",
      )
        .replace(
          "workerData ?? new Int32Array(",
          "new Int32Array(workerData ?? ",
        ),
      async (file) => assertOutcome(await verify(file), "data-race"),
    ),
);

testRunning(
  "live runs refuse what is no program, and say what they lack",
  async () => {
    for (const subject of ["textbook", "shipped", { unlock() {} }]) {
      const check = () => verify(subject, { mode: "live" });
      await assertRejects(check, InputError, "a harness or a variant");
    }
    const { code, stderr } = await deno(
      [
        "run",
        "-R",
        "model/cli.ts",
        "verify",
        "examples/counter.ts",
        "--mode=live",
      ],
    );
    assertEquals(code, 2);
    assertStringIncludes(stderr, "--allow-env --allow-run");
  },
);

testRunning(
  "a property of locks is bad input for a program, in every mode",
  async () => {
    for (const mode of ["both", "random", "exhaustive", "live"]) {
      const check = () =>
        verify(`${ROOT}examples/withdraw.js`, { mode, property: "fifo" });
      await assertRejects(check, InputError, "fifo does not apply");
    }
  },
);

testRunning(
  "a proof waits for live runs no longer than it was given",
  () =>
    withProgram(
      withWorker("await new Promise((resolve) => setTimeout(resolve, 8000));"),
      async (file) => {
        const report = await verify(file, { seconds: 4 });
        assertEquals(report.covered?.liveRuns ?? 0, 0);
      },
    ),
);

const ENDLESS = `import { spawn } from "node:child_process";
const ids = [false, true].map((detached) => spawn("sleep", ["100"], { detached }).pid);
Deno.writeTextFileSync(new URL("./ids", import.meta.url), [Deno.pid, ...ids].join(" "));
for (;;);`;

async function eventually(test) {
  for (;; await delay(20)) {
    const result = await test();
    if (result) return result;
  }
}

/** A process that nobody has waited for is still listed, with the state Z. */
async function isGone(id) {
  const { stdout } = await new Deno.Command("ps", {
    args: ["-o", "stat=", "-p", id],
  }).output();
  return /^\s*(?:Z|$)/.test(new TextDecoder().decode(stdout));
}

for (const signal of ["SIGINT", "SIGTERM", "SIGKILL"]) {
  testRunning(
    `nothing outlives a command that gets ${signal}`,
    () =>
      withProgram(ENDLESS, async (file, folder) => {
        const command = new Deno.Command(Deno.execPath(), {
          args: [
            "run",
            "-A",
            "model/cli.ts",
            "verify",
            file,
            "--mode=live",
            "--allow-io",
          ],
          cwd: ROOT,
          env: { TMPDIR: folder },
          stdout: "null",
        }).spawn();
        const ids = await eventually(() =>
          Deno.readTextFile(`${folder}/ids`).catch(() => "")
        );
        command.kill(signal);
        assertEquals(
          (await command.status).code,
          { SIGINT: 3, SIGTERM: 143, SIGKILL: 137 }[signal],
        );
        await eventually(() => [...Deno.readDirSync(folder)].length === 2);
        for (const id of ids.split(" ")) await eventually(() => isGone(id));
      }),
  );
}

for (const lucky of [1, 4]) {
  testRunning(
    `a failure that luck causes in run ${lucky} does not hide the delay that causes it`,
    () =>
      // The program sees the timer of a delayed start, so the speed of the machine plays no part.
      withProgram(
        `import assert from "node:assert";
        import fs from "node:fs";
        const count = import.meta.dirname + "/count";
        fs.appendFileSync(count, ".");
        fs.promises.mkdir(import.meta.dirname, { recursive: true });
        const isDelayed = process.getActiveResourcesInfo().includes("Timeout");
        assert.ok(!(isDelayed || fs.statSync(count).size === ${lucky}));`,
        async (file) => {
          const options = { mode: "live", allowIo: true };
          const report = await verify(file, { ...options, runs: 30 });
          assertOutcome(report, "assertion");
          assertMatch(formatReport(report), /`mkdir` at main.mjs:5 began/);
          const replay = report.schedule;
          assertOutcome(
            await verify(file, { ...options, replay }),
            "assertion",
          );
        },
      ),
  );
}

testRunning(
  "a replay delays a call even if the runtime ends it at once this time",
  () =>
    // A bad argument stands in for a busy machine, on which Deno may end any call at once.
    withProgram(
      `import assert from "node:assert";
      import fs from "node:fs";
      let hasEnded = false;
      fs.promises.stat(5).catch(() => hasEnded = true);
      for (let turn = 0; turn < 20; turn++) await null;
      assert.ok(hasEnded);`,
      async (file) => {
        const options = { mode: "live", allowIo: true };
        assertOutcome(await verify(file, { ...options, runs: 5 }), "passed");
        const replay = "v5:live:0.1:1:1172msv.0.20";
        assertOutcome(await verify(file, { ...options, replay }), "assertion");
      },
    ),
);
