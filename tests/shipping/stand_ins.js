// Part of `deno task test:long`: the checker's stand-ins against the Node that is on the PATH.
// Each program logs what it sees. What Node logs must be all that the checker finds.

import { assertEquals } from "@std/assert";
import { verify } from "../../model/mod.ts";
import { casesIn } from "../support/cases.js";
import { assertOutcome, checkText } from "../support/checks.js";
import { run, withFolder } from "../support/commands.js";
import { BAD_CALLS, IMPORTS } from "./bad_calls.js";
import { compareOrders, install, onCurrentNode, succeeds } from "./support.js";

const PROGRAMS = {
  "ticks and microtasks": `
    await new Promise((done) => setImmediate(() => {
      Promise.resolve().then(() => log("then"));
      process.nextTick(() => log("tick"));
      queueMicrotask(() => log("microtask"));
      setImmediate(done);
    }));`,
  "a worker's life": `
    const worker = start("require('worker_threads').parentPort.postMessage(1); process.exitCode = 3");
    for (const name of ["message", "exit"]) worker.on(name, (value) => log(name, value));
    await once(worker, "exit");`,
  "a worker's error": `
    const worker = start("throw new RangeError('no')");
    worker.on("error", (error) => log(error.name, error.message));
    log(await new Promise((resolve) => worker.on("exit", resolve)));`,
  "terminate": `
    const worker = start("require('worker_threads').parentPort.on('message', () => {}).postMessage(0)");
    await once(worker, "message");
    log(await worker.terminate(), worker.threadId);`,
  "ports and transfer": `
    const { port1, port2 } = new MessageChannel(), bytes = new ArrayBuffer(8);
    port1.postMessage({ bytes, map: new Map([[1, 2]]) }, [bytes]);
    const { message } = receiveMessageOnPort(port2);
    log(bytes.byteLength, message.bytes.byteLength, [...message.map], receiveMessageOnPort(port2));
    try { port1.postMessage(() => {}); } catch (error) { log(error.name); }
    port2.on("message", log);
    port1.close();
    await once(port2, "close");`,
  "emitters": `
    const emitter = new EventEmitter();
    emitter.once("a", (x) => log("once", x)).prependListener("a", (x) => log("first", x));
    log(emitter.emit("a", 1), emitter.emit("a", 2), emitter.emit("b"), emitter.listenerCount("a"));
    try { emitter.emit("error", 5); } catch (error) { log(error.code); }`,
  "signals": `
    const controller = new AbortController();
    controller.signal.addEventListener("abort", (event) => log(event.type), { once: true });
    controller.abort();
    controller.abort();
        log(controller.signal.reason.name);`,
  "signals that have aborted already": `
    const signal = AbortSignal.abort(), emitter = new EventEmitter(), failed = (error) => log(error.name);
    const next = once(emitter, "a", { signal }).catch(failed);
    emitter.emit("a");
    await next;
    await new Promise((resolve) => EventEmitter.addAbortListener(signal, resolve));
    await (await import("node:timers/promises")).setImmediate(0, { signal }).catch(failed);
    await (await import("node:fs/promises")).readFile(new URL(import.meta.url), { signal }).catch(failed);`,
  "listeners that are not the same": `
    const target = new EventTarget(), listener = () => log("heard");
    for (const capture of [true, false]) target.addEventListener("a", listener, capture);
    target.removeEventListener("a", listener);
    target.dispatchEvent(new Event("a"));
    try { new EventEmitter().off("a"); } catch (error) { log(error.name); }
    await new Promise((resolve) => clearTimeout(setImmediate(resolve)));`,
  "the events of a process": `
    process.once("worker", () => log("worker"));
    const worker = start("process.on('uncaughtExceptionMonitor', (e) => e.message = 'seen').on('uncaughtException', (e) => { throw new RangeError(e.message); }); throw new Error()");
    log(await once(worker, "exit").catch(String));`,
  "the microtasks of an exit listener": `
    const worker = start("process.on('exit', async () => { process.nextTick(process.exit, 1); await 0; require('worker_threads').parentPort.postMessage(2); })");
    log(await once(worker.on("message", log), "exit"));`,
  "a port that only keeps its thread alive": `
    log(await once(start("const { port1, port2 } = new MessageChannel(); port1.ref(); port2.close()"), "exit"));`,
  "the entries of a folder": `
    const entries = (await import("node:fs")).readdirSync(new URL(".", import.meta.url), { withFileTypes: true });
    log(entries.every((each) => each.isFile()));`,
  "a port that is transferred": `
    const { port1 } = new MessageChannel(), closed = once(port1, "close");
    new MessageChannel().port1.postMessage(port1, [port1]);
    await Promise.all([closed, new Promise((resolve) => setTimeout(resolve, 20))]);`,
  "promises, as helpers see them": `
    const [{ types }, assert] = await Promise.all([import("node:util"), import("node:assert")]);
    log(types.isPromise(Promise.resolve()), types.isAsyncFunction(async () => {}), types.isAsyncFunction(log));
    await assert.rejects(() => { throw new RangeError(); }).catch((error) => log(error.name));
    await import("./absent.mjs").catch((error) => log(error.code));`,
};

const source = (body, ending) => `
  import { EventEmitter, once } from "node:events";
  import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
  const lines = [], log = (...values) => lines.push(values);
  const start = (text) => new Worker(text, { eval: true });
  await once(start(""), "exit");
  ${body}
  const logged = JSON.stringify(lines);
  ${ending}`;

for (const [name, body] of Object.entries(PROGRAMS)) {
  Deno.test(`the stand-ins agree with Node on ${name}`, () =>
    withFolder(
      { "real.mjs": source(body, "console.log(logged);") },
      async (cwd) => {
        const real = (await succeeds(run("node", ["real.mjs"], { cwd })))
          .trim();
        const ending = `if (logged !== ${
          JSON.stringify(real)
        }) throw new Error(logged + ${JSON.stringify(` and not ${real}`)});`;
        await Deno.writeTextFile(`${cwd}/checked.mjs`, source(body, ending));
        assertOutcome(
          await verify(`${cwd}/checked.mjs`, { runs: 10, live: false }),
          "verified",
        );
      },
    ));
}

Deno.test("a stand-in refuses a bad argument as Node does, or trips", () =>
  withFolder({}, async (cwd) => {
    const attempt = (call) =>
      `await (async () => { ${call}; })().then(() => "nothing", (error) => error.name + " " + error.code)`;
    await Deno.writeTextFile(
      `${cwd}/real.mjs`,
      `${IMPORTS} console.log(JSON.stringify([${
        BAD_CALLS.map(attempt)
      }])); process.exit();`,
    );
    const real = JSON.parse(
      await succeeds(
        run(Deno.env.get("CURRENT_NODE") ?? "node", ["real.mjs"], { cwd }),
      ),
    );
    const wrong = [];
    for (const [i, call] of BAD_CALLS.entries()) {
      const text = `${IMPORTS} const seen = ${attempt(call)}; if (seen !== "${
        real[i]
      }") throw new Error(seen);`;
      const { headline } = await checkText(text, { mode: "exhaustive" });
      if (headline) wrong.push(`${call}: ${real[i]}, and not ${headline}`);
    }
    assertEquals(wrong, []);
  }));

Deno.test("every program for Node that the checker verifies ends well on Node", async () => {
  for (const { name, url, text, expected } of casesIn("programs")) {
    if (
      expected[0] !== "verified" || !/\.[cm]js$/.test(name) ||
      text.includes("@mcs/lock")
    ) continue;
    assertEquals(
      (await run("node", [url.pathname], { timeout: 20_000 })).code,
      0,
      name,
    );
  }
});

Deno.test("on a current Node the stand-ins are whole, and allow each order of events that live runs see", () =>
  withFolder({}, async (cwd) => {
    await install(cwd);
    await onCurrentNode(cwd, "members.js");
    await compareOrders(cwd, 8, 1);
  }));
