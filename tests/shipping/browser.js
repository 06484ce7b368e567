// `deno task test:browser`: the npm tarball and the trace page, in the Chromium that
// $CHROMIUM names or else the one on the PATH.

import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { deadline } from "@std/async";
import { chromium } from "playwright-core";
import { renderHtml, verify } from "../../model/mod.ts";
import { run, withFolder } from "../support/commands.js";
import { install, SHARE, START, succeeds, WORKER } from "./support.js";

const IMPORT = `import { McsLock } from "./node_modules/@mcs/lock/mod.js";`;
const FILES = {
  "index.html": "<!doctype html><title>lock</title>",
  "worker.js": IMPORT + WORKER,
  "main.js": `${IMPORT}${START}${SHARE}
    let refusal;
    try { lock.acquire(); } catch ({ message }) { refusal = message; }
    export default { result, refusal, free: await lock.withLockAsync(() => true) };`,
};
const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};

async function withPage(body) {
  const executablePath = Deno.env.get("CHROMIUM") ??
    (await succeeds(run("which", ["chromium"]))).trim();
  const browser = await chromium.launch({
    executablePath,
    args: ["--disable-quic"],
  });
  try {
    return await deadline(body(await browser.newPage()), 60_000);
  } finally {
    await browser.close();
  }
}

/** Serves a folder on the loopback address, and returns what its main.js exports or throws. */
async function visit(page, folder, headers) {
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async ({ url }) => {
      const { pathname } = new URL(url);
      const type = pathname.endsWith(".js") ? "text/javascript" : "text/html";
      const body = await Deno.readFile(folder + pathname).catch(() => "");
      return new Response(body, {
        headers: { "Content-Type": type, Connection: "close", ...headers },
      });
    },
  );
  try {
    await page.goto(`http://127.0.0.1:${server.addr.port}/index.html`);
    return await page.evaluate(
      `import("./main.js").then((main) => main.default, String)`,
    );
  } finally {
    server.unref();
    server.shutdown();
  }
}

Deno.test("an isolated page shares a lock with its workers, and any other is told the headers", () =>
  withFolder(FILES, async (folder) => {
    await install(folder);
    await withPage(async (page) => {
      const { result, refusal, free } = await visit(page, folder, ISOLATION);
      assertEquals([result, free], [15_000, true]);
      assertStringIncludes(refusal, "acquireAsync");
      const error = await visit(page, folder, {});
      for (const header of Object.entries(ISOLATION)) {
        assertStringIncludes(error, header.join(": "));
      }
    });
  }));

Deno.test("the trace page steps through a counterexample, and shows users' text as text", async () => {
  const subject = "<img src=x onerror=alert(1)>";
  const html = renderHtml({ ...await verify("no-wait-for-link"), subject });
  await withPage(async (page) => {
    await page.setContent(html);
    const frame = () => page.locator("figure:visible").textContent();
    for (let i = 0; i < 3; i++) {
      await page.getByRole("button", { name: "Next" }).click();
    }
    assertMatch(await frame(), /tail = 1.*Step 3 of/s);
    await page.keyboard.press("ArrowLeft");
    assertMatch(await frame(), /tail = 0.*Step 2 of/s);
    assertEquals(await page.locator("img").count(), 0);
    assertStringIncludes(await page.locator("p").textContent(), subject);
  });
});
