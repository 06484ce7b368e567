import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { InputError, verify } from "../../../model/mod.ts";
import { assertOutcome } from "../../support/checks.js";
import { withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

const SETUP = "export const setup = () => new SharedArrayBuffer(4);";

/** Checks the first of some files. */
const check = (files, options) =>
  withFolder(
    files,
    (folder) =>
      verify(`${folder}/${Object.keys(files)[0]}`, {
        threads: 2,
        runs: 10,
        ...options,
      }),
  );

testRunning(
  "modules keep live bindings, circles and their order, and each thread has its own",
  async () => {
    const report = await check({
      "main.js": `${SETUP}
      import anonymous, * as all from "./a.js";
      import { bump, count, order } from "./b.ts";
      import legacy, { named } from "./c.cjs";
      import data from "./d.json" with { type: "json" };
      const late = await import("./a.js");
      export function run(buffer) {
        Atomics.load(new Int32Array(buffer), 0);
        bump();
        const seen = [count, all.count, order, anonymous.name, late === all, legacy.next(), named, data.n].join();
        if (seen !== "1,1,b hoisted,a,default,true,1,7,3") throw new Error(seen);
      }`,
      "a.js":
        `import { order } from "./b.ts"; export * from "./b.ts"; order.push("a");
      export default function () {} export function early() { return "hoisted"; }`,
      "b.ts":
        `import { early } from "./a.js"; import type { Gone } from "./nowhere.ts"; enum Step { One = 1 }
      export let count: number = 0; export const order: Gone[] = ["b " + early()];
      export function bump(): void { count += Step.One; }`,
      "c.cjs":
        `let n = 0; module.exports = { next: () => ++n, named: require("./d.json").n + 4 };`,
      "d.json": '{ "n": 3 }',
    });
    assertEquals(assertOutcome(report, "verified").assumptions, []);
  },
);

testRunning("a trace and a stack trace show the user's own lines", async () => {
  const { trace, headline } = await check({
    "main.ts": `${SETUP}
      interface Unused {
        a: number;
      }
      export async function run(buffer: SharedArrayBuffer): Promise<void> {
        using _ = null;
        await 0;
        Atomics.store(
          new Int32Array(buffer), 0, 1);
        throw new Error(new Error().stack!.match(/main.ts:\\d+/)![0]);
      }`,
  });
  assertEquals(trace.map(({ at }) => at.line), [8, 10]);
  assertMatch(headline, /main\.ts:10$/);
});

testRunning(
  "a file in UTF-16 is read, and a syntax error names its line",
  async () => {
    const text =
      `\ufeff${SETUP}\r\nexport function run() {\r\n  throw "é";\r\n}`;
    const { headline } = await check({
      "main.js": new Uint8Array(
        Uint16Array.from(text, (c) => c.charCodeAt(0)).buffer,
      ),
    });
    assertEquals(headline, "Thread 1 throws é");
    await assertRejects(
      () => check({ "main.js": `${SETUP}\n\nexport function run( {` }),
      InputError,
      "main.js:3",
    );
  },
);

testRunning(
  "a file that cannot be instrumented is checked on evidence, and says so",
  async () => {
    const files = {
      "main.js":
        `${SETUP}\nexport function run(buffer) {\n  eval("new Int32Array(buffer)[0] = 1");\n}`,
    };
    assertOutcome(await check(files), "data-race");
    const { assumptions } = assertOutcome(
      await check(files, { threads: 1 }),
      "verified",
    );
    assertMatch(
      assumptions[0],
      /not instrumented \(a direct eval at main\.js:3\)/,
    );
  },
);

testRunning(
  "a program is the user's own in a folder of any name",
  () =>
    withFolder({}, async (folder) => {
      for (const name of ["model/pool", "thread/exact", "model/host", "lock"]) {
        await Deno.mkdir(`${folder}/${name}`, { recursive: true });
        const file = `${folder}/${name}/replay.js`;
        await Deno.writeTextFile(
          file,
          `import { isMainThread, parentPort, Worker } from "node:worker_threads";
        if (!isMainThread) parentPort.postMessage(new Error("mine"));
        else new Worker(new URL(import.meta.url)).on("message", ({ stack }) => {
          if (!stack.includes("replay.js:2")) throw new Error(stack);
        });`,
        );
        assertOutcome(await verify(file, { live: false }), "verified");
      }
    }),
);
