// `deno task test:node`: the npm tarball, on the `node` that is on the PATH, on the one that
// $CURRENT_NODE names, and on Bun.

import { assertEquals, assertStringIncludes } from "@std/assert";
import { run, withFolder } from "../support/commands.js";
import {
  BROKEN_VARIANT,
  copyStress,
  COUNT,
  CURRENT_NODE,
  install,
  kills,
  SHARE,
  succeeds,
} from "./support.js";

const FILES = {
  "main.js": `
    import { once } from "node:events";
    import { isMainThread, Worker, workerData } from "node:worker_threads";
    import { McsLock } from "@mcs/lock";
    ${COUNT}
    const start = (workerData) => once(new Worker(new URL(import.meta.url), { workerData }), "exit");
    if (isMainThread) { ${SHARE} console.log(String(result)); } else count(workerData);`,
  "mine.js": BROKEN_VARIANT,
  "typed.ts":
    `export function unlock({ tail }: { tail: { store(value: number): void } }): void { tail.store(0); }`,
  "user.ts": `
    import { Condition, McsLock } from "@mcs/lock";
    using guard = new McsLock().acquire();
    export const notified: boolean = new Condition().wait(guard, { timeout: 1 });`,
  "common.cjs": `
    exports.setup = () => new Int32Array(new SharedArrayBuffer(4));
    exports.run = (words) => words[0]++;`,
  "opaque.js": `
    eval("0");
    export const setup = () => new Int32Array(new SharedArrayBuffer(4));
    export const run = (words) => words[0] += Buffer.from("a")[0];`,
  "check.js": `
    import { verify } from "@mcs/lock/model";
    for (const subject of ["raw-loop", "shipped", "./mine.js", "./typed.ts", "./common.cjs", "./opaque.js"]) {
      console.log((await verify(subject, { threads: 2, exact: true })).verdict);
    }`,
};

Deno.test("on Node the tarball locks across worker_threads, checks code, survives kills and has types", () =>
  withFolder(FILES, async (cwd) => {
    await install(cwd);
    const node = (...args) => run("node", args, { cwd });
    assertEquals(await succeeds(node("main.js")), "15000\n");
    assertEquals(
      await succeeds(node("check.js")),
      "verified\n".repeat(2) + "violated\n".repeat(4),
    );
    const { code, stdout } = await node(
      "node_modules/@mcs/lock/model/cli.js",
      "verify",
      "mine.js",
    );
    assertStringIncludes(stdout, "mine.js:3  tail.store(0);");
    assertEquals(code, 1);

    assertEquals((await kills(cwd, 20)).kills, 20);
    assertEquals((await kills(cwd, 20, "rw_kills.js")).kills, 20);

    await succeeds(run("npm", ["install", "typescript@5.9"], { cwd }));
    await Deno.remove(`${cwd}/typed.ts`);
    await succeeds(node("node_modules/typescript/bin/tsc", "--init"));
    await succeeds(node("node_modules/typescript/bin/tsc", "--noEmit"));
  }));

Deno.test("on Node and Bun, a watcher that blocks on a stopping worker gets an error", () =>
  withFolder({}, async (cwd) => {
    await install(cwd);
    await copyStress(cwd, "watchers.js");
    await succeeds(run("npm", ["install", "bun@1.5.0"], { cwd }));
    const bun = `${cwd}/node_modules/.bin/bun`;
    await Promise.all(["node", CURRENT_NODE, bun].map(async (host) => {
      const output = await succeeds(run(host, ["watchers.js"], { cwd }));
      assertEquals(output, "Passed\n");
    }));
  }));

Deno.test("a current Node imports mod.ts as it is", async () => {
  const script =
    `import { RwLock } from "./mod.ts"; console.log(new RwLock().read.withLock(() => "in"))`;
  assertEquals(await succeeds(run(CURRENT_NODE, ["-e", script])), "in\n");
});
