// `deno task test:browser`: the npm tarball and the trace page, in the Chromium that
// $CHROMIUM names or else the one on the PATH.

import {
  assert,
  assertEquals,
  assertMatch,
  assertStringIncludes,
} from "@std/assert";
import { deadline } from "@std/async";
import { chromium } from "playwright-core";
import { renderHtml, verify } from "../../model/mod.ts";
import { run, withFolder } from "../support/commands.js";
import {
  copyStress,
  install,
  SHARE,
  START,
  succeeds,
  WORKER,
} from "./support.js";

const IMPORT = `import { McsLock } from "./node_modules/@mcs/lock/mod.js";`;
const FILES = {
  "index.html": "<!doctype html><title>lock</title>",
  "worker.js": IMPORT + WORKER,
  "holder.js": `${IMPORT}
    self.onmessage = async ({ data: { lock, beats } }) => {
      await McsLock.announce(self);
      McsLock.from(lock).acquire();
      postMessage("holding");
      for (;;) Atomics.add(beats, 0, 1);
    };`,
  "rw_worker.js": `
    import { McsLock, RwLock } from "./node_modules/@mcs/lock/mod.js";
    import { useForEver } from "./rw_traffic.js";
    self.onmessage = async ({ data: { lock, data } }) => {
      await McsLock.announce(self);
      postMessage("working");
      await useForEver(RwLock.from(lock), data);
    };`,
  "rw_kills.js": `
    import { RwLock } from "./node_modules/@mcs/lock/mod.js";
    import { supervise } from "./rw_traffic.js";
    const [lock, data] = [new RwLock(), new Int32Array(new SharedArrayBuffer(32))];
    export default await supervise(lock, data, 6, () => new Promise((resolve) => {
      const worker = new Worker("./rw_worker.js", { type: "module" });
      lock.watch(worker);
      worker.onmessage = () => resolve(worker);
      worker.postMessage({ lock, data });
    }));`,
  "job.js": `
    import * as jobs from "./browser_watches.js";
    onmessage = ({ data }) => jobs.work(...data);`,
  "watches.js": `
    import { complaints } from "./browser_watches.js";
    export default await complaints();`,
  "worklet.js": `
    import { McsLock, MpscQueue } from "./node_modules/@mcs/lock/mod.js";
    registerProcessor("locker", class extends AudioWorkletProcessor {
      constructor({ processorOptions: { lock, queue } }) {
        super();
        const guard = McsLock.from(lock).tryAcquire();
        MpscQueue.from(queue).push(guard ? 3 : 0);
        guard[Symbol.dispose]();
      }
      process() {}
    });`,
  "hosts.js": `
    import { McsLock, MpscQueue } from "./node_modules/@mcs/lock/mod.js";
    const [lock, queue] = [new McsLock(), new MpscQueue()];
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

    const audio = new OfflineAudioContext(1, 128, 44100);
    await audio.audioWorklet.addModule("./worklet.js");
    new AudioWorkletNode(audio, "locker", { processorOptions: { lock, queue } });
    let slot;
    while ((slot = queue.pop()) === undefined) await sleep(5);

    const beats = new Int32Array(new SharedArrayBuffer(4));
    const worker = new Worker("./holder.js", { type: "module" });
    lock.watch(worker);
    worker.postMessage({ lock, beats });
    const { data } = await new Promise((resolve) => worker.onmessage = resolve);
    worker.terminate();
    const { ownerDied } = await lock.acquireAsync();
    const last = Atomics.load(beats, 0);
    await sleep(100);
    export default { slot, data, ownerDied, ranOn: Atomics.load(beats, 0) !== last };`,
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

/** Serves a folder on the loopback address, and returns what a script of it exports or throws. */
async function visit(page, folder, headers, script = "main.js") {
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
      `import("./${script}").then((main) => main.default, String)`,
    );
  } finally {
    server.unref();
    server.shutdown();
  }
}

Deno.test("an isolated page shares a lock with workers and a worklet, and outlives a holder; any other is told the headers", () =>
  withFolder(FILES, async (folder) => {
    await install(folder);
    await withPage(async (page) => {
      const { result, refusal, free } = await visit(page, folder, ISOLATION);
      assertEquals([result, free], [15_000, true]);
      assertStringIncludes(refusal, "acquireAsync");
      assertEquals(await visit(page, folder, ISOLATION, "hosts.js"), {
        slot: 3,
        data: "holding",
        ownerDied: true,
        ranOn: false,
      });
      await copyStress(folder, "rw_traffic.js");
      const tally = await visit(page, folder, ISOLATION, "rw_kills.js");
      assertEquals(tally.kills, 6, String(tally));
      const error = await visit(page, folder, {});
      for (const header of Object.entries(ISOLATION)) {
        assertStringIncludes(error, header.join(": "));
      }
    });
  }));

Deno.test("in a browser, watches cover nested and blocked workers, and recover each lock once", () =>
  withFolder(FILES, async (folder) => {
    await install(folder);
    await copyStress(folder, "browser_watches.js");
    await withPage(async (page) =>
      assertEquals(await visit(page, folder, ISOLATION, "watches.js"), [])
    );
  }));

Deno.test("the trace page steps through a counterexample, and shows users' text as text", async () => {
  const subject = "<img src=x onerror=alert(1)>";
  const html = renderHtml({ ...await verify("no-wait-for-link"), subject });
  await withPage(async (page) => {
    await page.setContent(html);
    const frame = () => page.locator("figure:visible").textContent();
    assertMatch(await frame(), /Step (\d+) of \1\b/);
    for (let i = 0; i < 40; i++) await page.keyboard.press("ArrowLeft");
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

Deno.test("the trace page marks both sides of a race, and wraps no step", async () => {
  const text = `
    export const setup = () => ({ aRatherLongNameForSomeSharedData: new Int32Array(new SharedArrayBuffer(4)) });
    export const run = (shared) => shared.aRatherLongNameForSomeSharedData[0]++;`;
  const html = renderHtml(
    await verify(`data:text/javascript,${encodeURIComponent(text)}`),
  );
  await withPage(async (page) => {
    await page.setViewportSize({ width: 400, height: 600 });
    await page.setContent(html);
    assertEquals(await page.locator("tr.race").count(), 2);
    assertMatch(
      await page.locator("tr.race td span").last().evaluate((cell) =>
        getComputedStyle(cell).whiteSpace
      ),
      /^(nowrap|pre)$/,
    );
  });
});

Deno.test("the trace page draws each message as an arrow between columns, and its contents stay text", async () => {
  const text = `
    import { Worker } from "node:worker_threads";
    const echo = "const { parentPort: port } = require('worker_threads'); port.once('message', (m) => port.postMessage(m))";
    new Worker(echo, { eval: true }).on("message", () => { throw 0; }).postMessage("<img src=x>");`;
  const html = renderHtml(
    await verify(`data:text/javascript,${encodeURIComponent(text)}`, {
      live: false,
    }),
  );
  await withPage(async (page) => {
    await page.setContent(html);
    await page.locator("#messages path").first().waitFor();
    const arrows = await page.locator("#messages path").all();
    assert(arrows.length >= 2);
    for (const arrow of arrows) assert((await arrow.boundingBox()).width > 20);
    assertEquals(await page.locator("img").count(), 0);
    assertStringIncludes(
      await page.locator("table").first().textContent(),
      "<img src=x>",
    );
  });
});

Deno.test("the trace page has a title of one line, and folds the steps of starting and stopping", () =>
  withFolder({
    "main.mjs": `import assert from "node:assert";
    import { Worker } from "node:worker_threads";
    const worker = new Worker("require('worker_threads').parentPort.on('message', () => {}).postMessage(1)", { eval: true });
    const got = await new Promise((resolve) => worker.once("message", resolve));
    await worker.terminate();
    assert.deepStrictEqual({ got }, { got: "<b>" });`,
  }, async (folder) => {
    const html = renderHtml(
      await verify(`${folder}/main.mjs`, { live: false }),
    );
    await withPage(async (page) => {
      await page.setContent(html);
      assertEquals(
        (await page.locator("h1").textContent()).includes("\n"),
        false,
      );
      assertStringIncludes(await page.locator("#message").textContent(), "<b>");
      assertStringIncludes(
        await page.locator("figure:visible").textContent(),
        "terminated",
      );
      const folded = await page.locator("tbody tr:visible").count();
      await page.locator("#chores").check();
      assertEquals(
        await page.locator("tbody tr:visible").count() > folded,
        true,
      );
    });
  }));
