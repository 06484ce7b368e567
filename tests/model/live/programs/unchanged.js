// Programs that must behave as they do without the checker.

import { readFileSync } from "node:fs";
import { sound, threaded, web } from "./shapes.js";

/** Packages import by `Function`, so that no compiler turns the `import()` into a `require`. */
const importer = (name) =>
  `export default new Function("${name}", "return import(${name})");`;
const importsByFunction = sound(
  `const [a, b] = [await import("./a/load.mjs"), await import("./b/load.mjs")];
  assert.equal((await a.default("./a.mjs")).default, "a");
  assert.equal((await b.default("./b.mjs")).default, "b");
  assert.ok((await a.default("node:os")).EOL);
  await once(new Worker('import("node:os").then(() => require("node:worker_threads").parentPort.postMessage(1))', { eval: true }), "message");`,
  "",
  {
    files: {
      "a/load.mjs": importer("a"),
      "a/a.mjs": 'export default "a";',
      "b/load.mjs": importer("b"),
      "b/b.mjs": 'export default "b";',
    },
    isRunPlainly: true,
  },
);

export default {
  "code that is compiled from a text can import, on Deno": {
    ...importsByFunction,
    only: "Deno",
  },
  "code that is compiled from a text can import, on Node": {
    ...importsByFunction,
    only: "Node",
  },
  "waits are as the standard has them": {
    text: threaded(
      `const a = ints(2), big = new BigInt64Array(new SharedArrayBuffer(8));
      assert.equal(Atomics.wait(a, 0, 1), "not-equal");
      assert.equal(Atomics.wait(big, 0, 0n, 2), "timed-out");
      assert.deepEqual(Atomics.waitAsync(a, 0, 0, -1), { async: false, value: "timed-out" });
      assert.throws(() => Atomics.wait(a, 2, 0), RangeError);
      assert.throws(() => Atomics.add(a, 0, 1n), TypeError);
      assert.equal(Atomics.add(a, { valueOf: () => Atomics.load(a, 0) }, "0"), 0);
      const order = [], alive = setInterval(() => {}, 9);
      assert.equal(await Atomics.waitAsync(a, 1, 0, 1).value, "timed-out");
      const waits = [1, 2, 3].map((i) => Atomics.waitAsync(a, 1, 0).value.then((how) => order.push(i + how)));
      assert.deepEqual([0, 2, NaN, undefined, 1].map((n) => Atomics.notify(a, 1, n)), [0, 2, 0, 1, 0]);
      await Promise.all(waits); clearInterval(alive);
      assert.deepEqual(order, ["1ok", "2ok", "3ok"]);
      start(a); while (Atomics.notify(a, 0) === 0); a[1]++;`,
      `workerData[1]++; assert.equal(Atomics.wait(workerData, 0, 0), "ok");`,
    ),
    expect: "passed",
    runs: 3,
  },
  "the program cannot tell": {
    isRunPlainly: true,
    text: threaded(
      `const bytes = new ArrayBuffer(8), f = (a, i) => a[i] += a[i + 1];
      assert.equal(String(f), "(a, i) => a[i] += a[i + 1]");
      assert.match(String(Atomics.load), /native code/);
      assert.deepEqual([Atomics.wait.name, Atomics.wait.length], ["wait", 4]);
      assert.equal(ints(1).buffer.constructor, SharedArrayBuffer);
      assert.deepEqual([process.execArgv, process.argv.length], [[], 2]);
      const stack = ints(1).fill(1)[0] && new Error("here").stack;
      assert.match(stack, /^Error: here\\n +at file:.*main.mjs:16:43$/m);
      ints(1).forEach(() => assert.doesNotMatch(new Error().stack, /agent/));
      assert.throws(() => [1][0](), { message: "[1][0] is not a function" });
      const worker = start({ bytes }, { transferList: [bytes], argv: ["x"], execArgv: ["--no-warnings"] });
      assert.equal(bytes.byteLength, 0);
      assert.throws(() => worker.postMessage(f), /could not be cloned/);
      const got = []; let reads = 0;
      worker.on("message", (m) => got.push(m)).on("error", (e) => got.push(e.message));
      worker.postMessage(1); worker.postMessage({ get a() { return ++reads; } });
      const code = await new Promise((resolve) => worker.on("exit", resolve));
      assert.deepEqual(got, [[8, "x", ["--no-warnings"], true], 1, { a: 1 }]);
      assert.deepEqual([code, worker instanceof Worker], [7, true]);`,
      `parentPort.postMessage([workerData.bytes.byteLength, process.argv[2], process.execArgv, /main.mjs$/.test(process.argv[1])]);
      console.log("dropped");
      parentPort.on("message", (m) => { parentPort.postMessage(m); if (m.a) process.exit(7); });`,
    ),
    expect: "passed",
  },
  "web workers cannot tell": {
    only: "Deno",
    isRunPlainly: true,
    text: web(
      `const worker = start(), { port1, port2 } = new MessageChannel(), got = [];
      worker.postMessage(1, [port2]); worker.postMessage(2); worker.postMessage(3);
      await new Promise((resolve) => worker.onmessage = ({ data }) => got.push(data) === 3 && resolve());
      assert.deepEqual(got, [1, 2, 3].map((n) => [n, +(n === 1), true, import.meta.url]));
      worker.terminate(); port1.close();
      const url = URL.createObjectURL(new Blob(["onmessage = () => { throw new Error('mine'); }"], { type: "text/javascript" }));
      const other = new Worker(url, { type: "module" }); other.postMessage(0);
      const error = await new Promise((resolve) => other.onerror = (e) => resolve(e, e.preventDefault()));
      assert.match(error.message, /mine/);`,
      `onmessage = ({ data, ports }) => postMessage([data, ports.length, import.meta.main, location.href]);
      await new Promise((resolve) => setTimeout(resolve, 5));`,
    ),
    expect: "passed",
    runs: 2,
  },

  "each method of shared memory is followed, or touches none": {
    text: readFileSync(new URL("./_methods.js", import.meta.url), "utf8"),
    expect: "passed",
  },
  "a notify from another context wakes": sound(
    `const a = ints(1); start(a); Atomics.wait(a, 0, 0);`,
    `await sleep(50); (await import("node:vm")).runInNewContext("Atomics.store(a, 0, 1); Atomics.notify(a, 0);", { a: workerData });`,
  ),
  "a notify on a buffer that came by a stream wakes": sound(
    `const a = ints(1), stream = new ReadableStream({ start: (c) => c.close(c.enqueue(a)) });
    await once(start(stream, { transferList: [stream] }), "message");
    assert.notEqual(Atomics.wait(a, 0, 0, 20000), "timed-out");`,
    `const reader = workerData.getReader(), { value: a } = await reader.read(); await reader.read();
    parentPort.postMessage(0); await sleep(200); Atomics.store(a, 0, 1); Atomics.notify(a, 0);`,
    { only: "Node" },
  ),
  "hooks of module.register get plain messages": sound(
    `const { port1, port2 } = new MessageChannel();
    (await import("node:module")).register(
      "data:text/javascript,export const initialize = (port) => { port.once('message', (n) => port.postMessage(n + 1)); };",
      { data: port2, transferList: [port2] });
    await import("node:os"); port1.postMessage(1);
    assert.deepEqual(await once(port1, "message"), [2]); port1.close();`,
    "",
    { only: "Node", isRunPlainly: true },
  ),
  "the main module knows that it is": {
    name: "main.cjs",
    text: `if (require.main !== module) throw new Error("not main");`,
    expect: "passed",
  },
  "a first message waits for an import": {
    only: "Deno",
    files: { "other.js": "" },
    text: web(
      `const worker = start(); worker.postMessage(0); await next(worker); worker.terminate();`,
      `await import("./other.js"); onmessage = () => postMessage(0);`,
    ),
    expect: "passed",
  },
  "a test keeps the permissions that it asks for": {
    only: "Deno",
    text: `import assert from "node:assert/strict";
Deno.test({ name: "narrow", permissions: { read: true } }, async () => {
  assert.throws(() => Deno.env.get("HOME"), Deno.errors.NotCapable);
  const worker = new Worker("data:text/javascript,postMessage(1)", { type: "module" });
  await new Promise((resolve) => worker.onmessage = resolve); worker.terminate();
});`,
    expect: "passed",
  },
  "sessionStorage is no I/O": {
    only: "Deno",
    text: `sessionStorage.setItem("a", "1");`,
    expect: "passed",
  },
  "Node's own flags reach the run": sound(
    `gc(); start(0, { env: {} });`,
    "gc();",
    { only: "Node", runtimeFlags: ["--expose-gc"] },
  ),
  "Deno's own flags reach the run": sound(
    `gc(); (await Deno.openKv(":memory:")).close();`,
    "",
    { only: "Deno", runtimeFlags: ["--unstable-kv", "--v8-flags=--expose-gc"] },
  ),
  "a reporter in NODE_OPTIONS changes no verdict": {
    only: "Node",
    text:
      `import test from "node:test"; test("bad", () => { throw new Error("mine"); });`,
    env: { NODE_OPTIONS: "--test-reporter=dot" },
    expect: "assertion",
    says: /The test "bad" fails: .*mine/,
  },
  "a vendored module is found, and its folder stays as it is": {
    only: "Deno",
    files: {
      "deno.json": `{ "vendor": true }`,
      "vendor/deno.land/x/one/mod.js": "export const one = 1;",
    },
    text:
      `import { one } from "https://deno.land/x/one/mod.js"; if (one !== 1) throw one;`,
    expect: "passed",
  },
};
