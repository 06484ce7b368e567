// Programs for live runs, each with the outcome that it must have. They run on Deno and on Node.

/** A program in which `main` runs on the main thread, and `worker` on each that `start` starts. */
function threaded(main, worker = "") {
  return `import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import process from "node:process";
import wt, { Worker, parentPort, workerData } from "node:worker_threads";
const ints = (n) => new Int32Array(new SharedArrayBuffer(4 * n));
const start = (workerData, more) => new Worker(new URL(import.meta.url), { workerData, ...more });
const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));
if (wt.isMainThread) {
${main}
} else {
${worker}
}`;
}

/** The same with the `Worker` of HTML. */
function web(main, worker) {
  return `import assert from "node:assert/strict";
const start = () => new Worker(import.meta.url, { type: "module", name: "w" });
const next = (worker) => new Promise((resolve) => worker.onmessage = resolve);
if (self.name !== "w") {
${main}
} else {
${worker}
}`;
}

/** The worker does `theirs` to the second word of `a` while the main thread does `ours`. */
function racing(ours, theirs = "a[1] = 7;") {
  return {
    text: threaded(
      `const a = ints(4); start(a); ${ours}`,
      `const a = workerData; ${theirs}`,
    ),
    expect: "data-race",
  };
}

const IO = /tries to .* only with --allow-io/;
const forbidden = (main, worker) => ({
  text: threaded(main, worker),
  expect: "inconclusive",
  says: IO,
});

export const PROGRAMS = {
  "a race names both lines": {
    ...racing("\nglobalThis.x = a[1];", "\na[1] = 7;"),
    says:
      /(?=.*reads int32\[1\] at main.mjs:11)(?=.*writes int32\[1\] at main.mjs:14)/,
  },
  "a race with Atomics": racing("Atomics.load(a, 1);"),
  "a race of a byte with a word": racing("new Uint8Array(a.buffer)[6]++;"),
  "a race in a DataView": racing("new DataView(a.buffer).getInt16(6);"),
  "a race in a Buffer": racing(
    `(await import("node:buffer")).Buffer.from(a.buffer).readUInt32LE(4);`,
  ),
  "a race in an iteration": racing("[...a];"),
  "a race in a copy": racing("new Float64Array(a);"),
  "a race in a pattern": racing("[a[1]] = [2];", "a.reduce((x) => x, 0);"),
  "a race with the second of two readers": {
    text: threaded(
      `const a = ints(1), worker = start(a); a[0]; await sleep(400); a[0] = 1; worker.terminate();`,
      `workerData[0]; parentPort.on("message", () => {});`,
    ),
    expect: "data-race",
    runs: 5,
  },
  "a failed compareExchange orders nothing": {
    text: threaded(
      `const a = ints(2), worker = start(a); await sleep(400); Atomics.load(a, 0); a[1]; worker.terminate();`,
      `workerData[1] = 1; Atomics.compareExchange(workerData, 0, 5, 6); parentPort.on("message", () => {});`,
    ),
    expect: "data-race",
    runs: 5,
  },
  "a race in a script": {
    text: threaded(
      `const a = ints(1); new Worker("require('node:worker_threads').workerData[0]++", { eval: true, workerData: a }); a[0]++;`,
    ),
    expect: "data-race",
  },
  "a race in CommonJS": {
    name: "main.cjs",
    text: `const { Worker, workerData } = require("node:worker_threads");
const a = workerData ?? new Int32Array(new SharedArrayBuffer(4));
if (!workerData) new Worker(__filename, { workerData: a });
a[0]++;
return;`,
    expect: "data-race",
    says: /main.cjs:4 .* main.cjs:4/,
  },
  "a race in TypeScript": {
    name: "main.ts",
    text: `import { Worker, workerData } from "node:worker_threads";
interface Unused {
  field: number;
}
enum Word { Count }
const a: Int32Array = workerData ?? new Int32Array(new SharedArrayBuffer(4));
if (!workerData) new Worker(new URL(import.meta.url), { workerData: a });
a[Word.Count]!++;`,
    expect: "data-race",
    says: /main.ts:8 .* main.ts:8/,
  },
  "a race is no fault if only assertions are checked": {
    ...racing("a[1];"),
    options: { property: "assertion" },
    expect: "passed",
  },

  "neighbours, and a write that comes after its value": {
    text: threaded(
      `const a = ints(8), bytes = new Uint8Array(a.buffer), worker = start(a);
      bytes[0]++; bytes.fill(1, 2, 3); a.subarray(2, 4).sort(); a.at(-3); a[9]; a[-1]; a[6.5];
      a[4] = (await once(worker, "message"))[0];`,
      `const bytes = new Uint8Array(workerData.buffer);
      bytes[1]++; bytes.set([1], 3); workerData.copyWithin(6, 7); parentPort.postMessage(workerData[4]);`,
    ),
    expect: "passed",
    runs: 3,
  },
  "every kind of message gives order": {
    text: threaded(
      `const a = ints(1), { port1, port2 } = new MessageChannel(), radio = new BroadcastChannel("r");
      wt.setEnvironmentData("a", a);
      const worker = start({ port: port2 }, { transferList: [port2] });
      await once(worker, "message"); a[0]++;
      port1.postMessage({ get hidden() { return new Map([[a.buffer, 1]]); } });
      await new Promise((resolve) => radio.onmessage = resolve); a[0]++;
      port1.postMessage(structuredClone(a));
      await once(worker, "exit"); assert.equal(a[0], 5); radio.close(); port1.close();`,
      `const { port } = workerData, radio = new BroadcastChannel("r");
      wt.getEnvironmentData("a")[0]++; parentPort.postMessage(0);
      let got; while (!(got = wt.receiveMessageOnPort(port)));
      new Int32Array([...got.message.hidden.keys()][0])[0]++; radio.postMessage(0); radio.close();
      (await once(port, "message"))[0][0]++; port.close();`,
    ),
    expect: "passed",
    runs: 3,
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
  "a race in a blob": {
    only: "Deno",
    text:
      `const url = URL.createObjectURL(new Blob(["onmessage = ({ data }) => close(data[0]++)"], { type: "text/javascript" }));
const a = new Int32Array(new SharedArrayBuffer(4));
new Worker(url, { type: "module" }).postMessage(a); URL.revokeObjectURL(url); a[0]++;`,
    expect: "data-race",
  },
  "terminated workers leave the others running": {
    text: threaded(
      `const a = ints(2);
      for (let i = 0; i < 4; i++) {
        const worker = start(a); await once(worker, "message"); await worker.terminate(); a[1]++;
      }`,
      `parentPort.postMessage(0); for (;;) Atomics.add(workerData, 0, workerData[1]);`,
    ),
    expect: "passed",
    runs: 3,
  },
  "order from WebAssembly makes a race a warning": {
    text: threaded(
      `const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
      start(memory); new Int32Array(memory.buffer)[0]++;`,
      `new Int32Array(workerData.buffer)[0]++;`,
    ),
    expect: "passed",
    says: /may be a race, unless the order comes from WebAssembly/,
  },
  "order from a file makes a race a warning": {
    text: threaded(
      `const a = ints(1), flag = new URL("./flag", import.meta.url); start(a);
      while (!fs.existsSync(flag)); a[0]++; fs.rmSync(flag);`,
      `workerData[0]++; fs.writeFileSync(new URL("./flag", import.meta.url), "");`,
    ),
    options: { allowIo: true },
    expect: "passed",
    says: /may be a race, unless the order comes from the program's I\/O/,
  },
  "a shared environment that nobody changes": {
    text: threaded(
      `const a = ints(1); start(a, { env: wt.SHARE_ENV }); a[0]++;`,
      "workerData[0]++;",
    ),
    expect: "data-race",
  },
  "order from a shared environment makes a race a warning": {
    text: threaded(
      `const a = ints(1); start(a, { env: wt.SHARE_ENV }); while (!process.env.DONE); a[0]++;`,
      "workerData[0]++; process.env.DONE = 1;",
    ),
    expect: "passed",
    says: /may be a race/,
  },
  "a race with I/O allowed and not used": {
    ...racing("a[1];"),
    options: { allowIo: true },
  },

  "a worker's error": {
    text: threaded(
      "start();",
      `console.error("last words");\nthrow new RangeError("<b>mine");`,
    ),
    expect: "assertion",
    says: /The thread main.mjs throws RangeError: <b>mine[^]*main.mjs:13/,
  },
  "an exit code": {
    text: threaded(`console.log("last words"); start(); process.exitCode = 4;`),
    expect: "assertion",
    says: /exits with code 4[^]*end of its output:\n {2}last words/,
  },
  "a failed test": {
    name: "main.test.mjs",
    text:
      `import test from "node:test"; test("good", () => {}); test("bad", () => { throw new Error("mine"); });`,
    expect: "assertion",
    says: /The test "bad" fails: .*mine/,
  },
  "a deadlock": {
    text: threaded(
      `const a = ints(2); start(a);\nAtomics.wait(a, 0, 0);`,
      `Atomics.wait(workerData, 1, 0);`,
    ),
    expect: "lost-wakeup",
    says:
      /main sleeps on int32\[0\] +main.mjs:11.*\n +main.mjs sleeps on int32\[1\] +main.mjs:13/,
  },
  "a reply that never comes": {
    text: threaded(
      `await once(start(), "message");`,
      `parentPort.on("message", () => {});`,
    ),
    expect: "lost-wakeup",
    says:
      /main awaits a promise +main.mjs:10.*\n +main.mjs waits for a message/,
  },
  "a top-level await that nothing can settle": {
    text: threaded(`start(); await new Promise(() => {});`),
    expect: "lost-wakeup",
  },
  "listeners that are left are no fault": {
    text: threaded(`start();`, `parentPort.on("message", () => {});`),
    expect: "passed",
    says: /never exits/,
  },
  "a long quiet is no hang": {
    text: threaded(
      `const worker = start(), { pbkdf2 } = await import("node:crypto");
      await new Promise((resolve) => setTimeout(resolve, 700).unref());
      await once(AbortSignal.timeout(700), "abort");
      await new Promise((resolve) => pbkdf2("a", "b", 2e6, 32, "sha512", resolve));
      worker.terminate();`,
      `Atomics.wait(ints(1), 0, 0);`,
    ),
    expect: "passed",
  },
  "a run that is stuck when time ends is no pass": {
    text: `import { existsSync, rmSync, writeFileSync } from "node:fs";
const mark = import.meta.dirname + "/mark";
if (!existsSync(mark)) writeFileSync(mark, "");
else rmSync(mark), setInterval(() => {}, 200);`,
    options: { allowIo: true, seconds: 6 },
    runs: 2,
    expect: "inconclusive",
    says: /did not end/,
  },
  "no watchdog of a second fires": {
    text: threaded(
      `const a = ints(1), workers = [start(a), start(a), start(a)];
      await Promise.all(workers.map((worker) => once(worker, "message")));
      const watchdog = setTimeout(() => assert.fail("too slow"), 1000);
      for (let i = 0; i < 30; i++) { workers[i % 3].postMessage(0); await once(workers[i % 3], "message"); }
      clearTimeout(watchdog); workers.forEach((worker) => worker.terminate());`,
      `parentPort.postMessage(0); parentPort.on("message", () => parentPort.postMessage(Atomics.add(workerData, 0, 1)));`,
    ),
    expect: "passed",
    runs: 7,
    isLong: true,
  },

  "a write that is caught": forbidden(
    `try { fs.writeFileSync(new URL("./out", import.meta.url), ""); } catch {}`,
  ),
  "a write by a worker with flags of its own": forbidden(
    `start(0, { execArgv: [], env: {} });`,
    `await fs.promises.writeFile(new URL("./out", import.meta.url), "").catch(() => {});`,
  ),
  "a server": forbidden(
    `(await import("node:net")).createServer().on("error", () => {}).listen(0, "127.0.0.1");`,
  ),
  "a process": forbidden(
    `(await import("node:child_process")).spawnSync(process.execPath, ["--version"]);`,
  ),
  "a database": forbidden(
    `new (await import("node:sqlite")).DatabaseSync(import.meta.dirname + "/out.db");`,
  ),
  "standard input": {
    text: threaded(`for await (const _ of process.stdin);`),
    expect: "inconclusive",
    says: /reads standard input/,
  },
  "standard input as a file": {
    text: threaded(`fs.readFileSync(0);`),
    expect: "inconclusive",
    says: /reads standard input at main.mjs:10/,
  },
  "a run that does not end": {
    text: threaded(
      `const a = ints(1); start(a); start(); setInterval(() => {}, 50);`,
      `if (workerData) while (Atomics.load(workerData, 0) === 0);\nelse for (;;);`,
    ),
    options: { seconds: 3 },
    expect: "inconclusive",
    says:
      /main thread waits for a timer; .* #1 keeps taking steps at main.mjs:12; .* #2 computes/,
  },
  "an import that is not there": {
    text: `import "./missing.js";`,
    expect: "error",
    says: /Cannot load .*missing.js/,
  },
  "a harness": {
    text: `export function setup() {} export const run = () => {};`,
    expect: "error",
    says: /is a harness or a variant/,
  },

  "workers without end": {
    text: threaded(`for (;;) start();`, `Atomics.wait(ints(1), 0, 0);`),
    options: { seconds: 150 },
    expect: "inconclusive",
    says: /more than the 255 threads/,
    isLong: true,
  },
  "128 workers at once, and then more than there are slots": {
    text: threaded(
      `const a = ints(2);
      for (let round = 1; round <= 3; round++) {
        await Promise.all(Array.from({ length: 128 }, () => once(start([a, 128 * round]), "exit")));
        a[1]++;
      }`,
      `const [a, all] = workerData; a[1]; Atomics.add(a, 0, 1); Atomics.notify(a, 0);
      for (let n; (n = Atomics.load(a, 0)) < all;) Atomics.wait(a, 0, n);`,
    ),
    options: { seconds: 120 },
    expect: "passed",
    isLong: true,
  },
  "a GiB of shared memory": {
    text: threaded(
      `const a = ints(2 ** 28).fill(1); start(a.buffer); a[2 ** 28 - 1]++;`,
      `new Int32Array(workerData)[2 ** 28 - 1]++;`,
    ),
    expect: "data-race",
    isLong: true,
  },
  "shadow memory only for what is touched": {
    text: threaded(
      `const before = process.memoryUsage.rss(), a = new Uint8Array(new SharedArrayBuffer(2 ** 30));
      for (let i = 0; i < 2 ** 24; i++) a[i] = a[i] + 1;
      assert.ok(process.memoryUsage.rss() - before < 9.9 * 2 ** 24);`,
    ),
    expect: "passed",
  },
  "memory without end": {
    text: threaded(
      `for (const all = [];;) all.push(new Uint8Array(2 ** 26).fill(1));`,
    ),
    expect: "inconclusive",
    says: /fills memory/,
    isLong: true,
  },
  "a heap without end": {
    text: threaded(
      `for (const all = [];;) all.push(new Array(2 ** 20).fill(0.5));`,
    ),
    expect: "inconclusive",
    says: /fills memory/,
    isLong: true,
  },
};
