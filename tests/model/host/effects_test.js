// The model writes and sends nothing, however the code comes to call the runtime.

import { assertEquals, assertStringIncludes } from "@std/assert";
import { verify } from "../../../model/mod.ts";
import { assertOutcome } from "../../support/checks.js";
import { withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

/** Each would change `kept` or make `made`, or open a socket. */
const EFFECTS = [
  `fs.writeFileSync(made, "")`,
  `fs.readFileSync(kept, { flag: "w+" })`,
  `await fs.promises.readFile(kept, { flag: "w+" })`,
  `new (class extends fs.WriteStream {})(made)`,
  `Object.defineProperty({}, "x", { set: fs.mkdirSync }).x = made`,
  `new Proxy(() => {}, { apply: fs.mkdirSync.bind(null, made, {}) })()`,
  `({ toString: fs.mkdirSync.bind(null, made) }) + ""`,
  `Object.defineProperty({}, "x", { set: Function("return this")().Deno.mkdirSync }).x = made`,
  `let reads = 0; fs.readFileSync(kept, { get flag() { return reads++ ? "w+" : "r"; } })`,
  `await (await fs.promises.open(kept)).utimes(0, 0)`,
  `new (process.getBuiltinModule("node:sqlite").DatabaseSync)(made).exec("create table t(a)")`,
  `process.getBuiltinModule("v8").writeHeapSnapshot(made)`,
  `[made].forEach(fs.mkdirSync)`,
  `Object.getOwnPropertyDescriptor(Deno, "mkdirSync").value(made)`,
  `process.getBuiltinModule("fs").truncateSync(kept)`,
  `new (class extends WebSocket {})("ws://")`,
];

const HARNESS =
  "export const setup = () => new SharedArrayBuffer(4); export function run() {}";

const KINDS = {
  "a program": (effect) => `new wt.Worker("", { eval: true }); ${effect};`,
  "a program that looks like a variant and cannot be instrumented": (effect) =>
    `export const mutex = { unlock() {} }; eval("1"); ${effect};`,
  "a harness as it loads": (effect) => `${effect}; ${HARNESS}`,
  "a harness that cannot be instrumented": (effect) =>
    `eval("1"); ${effect}; ${HARNESS}`,
};

testRunning(
  "a harness that cannot be instrumented gets tripwires by named imports too",
  () =>
    withFolder({}, async (folder) => {
      // The real ones refuse these arguments, so a test that fails has no effect either.
      for (
        const [module, name, call] of [
          ["worker_threads", "Worker", "new Worker(0)"],
          ["net", "connect", "connect({ port: -1 })"],
          ["dgram", "createSocket", "createSocket(0)"],
          ["v8", "writeHeapSnapshot", "writeHeapSnapshot({})"],
        ]
      ) {
        const file = `${folder}/${module}.mjs`;
        await Deno.writeTextFile(
          file,
          `import { ${name} } from "node:${module}"; eval("1"); ${call}; ${HARNESS}`,
        );
        assertStringIncludes(
          (await verify(file, { runs: 1 })).reason,
          `calls ${name}`,
        );
      }
    }),
);

for (const [kind, around] of Object.entries(KINDS)) {
  testRunning(
    `${kind} has no effect, and is inconclusive if it tries`,
    () =>
      withFolder({ kept: "data" }, async (folder) => {
        for (const [i, effect] of EFFECTS.entries()) {
          const file = `${folder}/${i}.mjs`;
          await Deno.writeTextFile(
            file,
            `import fs from "node:fs"; import wt from "node:worker_threads";
          const [kept, made] = ["kept", "made"].map((name) => import.meta.dirname + "/" + name);
          ${around(effect)}`,
          );
          assertOutcome(
            await verify(file, { live: false, runs: 1 }),
            "inconclusive",
          );
          await Deno.remove(file);
          const names = [...Deno.readDirSync(folder)].map(({ name }) => name);
          assertEquals(names, ["kept"], effect);
          assertEquals(
            await Deno.readTextFile(`${folder}/kept`),
            "data",
            effect,
          );
        }
      }),
  );
}
