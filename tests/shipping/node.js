// `deno task test:node`: the npm tarball, on the `node` that is on the PATH.

import { assertEquals, assertStringIncludes } from "@std/assert";
import { run, withFolder } from "../support/commands.js";
import { BROKEN_VARIANT, COUNT, install, SHARE, succeeds } from "./support.js";

const FILES = {
  "main.js": `
    import { once } from "node:events";
    import { isMainThread, Worker, workerData } from "node:worker_threads";
    import { McsLock } from "@mcs/lock";
    ${COUNT}
    const start = (workerData) => once(new Worker(new URL(import.meta.url), { workerData }), "exit");
    if (isMainThread) { ${SHARE} console.log(String(result)); } else count(workerData);`,
  "mine.js": BROKEN_VARIANT,
  "check.js": `
    import { verify } from "@mcs/lock/model";
    console.log((await verify("raw-loop")).verdict, (await verify("./mine.js")).verdict);`,
};

Deno.test("on Node the tarball locks across worker_threads, and checks a variant", () =>
  withFolder(FILES, async (cwd) => {
    await install(cwd);
    const node = (...args) => run("node", args, { cwd });
    assertEquals(await succeeds(node("main.js")), "15000\n");
    assertEquals(await succeeds(node("check.js")), "verified violated\n");
    const { code, stdout } = await node(
      "node_modules/@mcs/lock/model/cli.js",
      "verify",
      "mine.js",
    );
    assertStringIncludes(stdout, "mine.js:3  tail.store(0);");
    assertEquals(code, 1);
  }));
