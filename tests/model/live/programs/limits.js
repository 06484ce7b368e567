// Programs that do what a run may not, or what the checker cannot see.

import { forbidden, sound, threaded, WASM } from "./shapes.js";

const WITH_WASM = sound(
  `const m = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }); start(m); new Int32Array(m.buffer)[0];`,
  `new WebAssembly.Instance(${WASM}, { e: { m: workerData } }).exports.f(0, 1);`,
);

export default {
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

  "a database of Deno's": {
    ...forbidden("await Deno.openKv();"),
    only: "Deno",
    runtimeFlags: ["--unstable-kv"],
  },
  "WebAssembly on shared memory is an assumption": {
    ...WITH_WASM,
    says: /^PASSED under 1 assumption[^]*WebAssembly code makes no race/,
  },
  "an exact check takes no assumption": {
    ...WITH_WASM,
    options: { exact: true },
    expect: "inconclusive",
    says: /an exact check was asked for[^]*WebAssembly/,
  },
  "code that cannot be rewritten is an assumption": {
    name: "main.cjs",
    text: `const { Worker, workerData } = require("node:worker_threads");
const a = workerData ?? new Int32Array(new SharedArrayBuffer(4));
if (!workerData) new Worker(__filename, { workerData: a });
with ({}) a[0]++;`,
    expect: "passed",
    says: /^PASSED under 1 assumption[^]*a with statement/,
  },
  "a pass counts the accesses that it has checked": sound(
    `const a = ints(3); a[0] = a[1]; await once(start(a), "exit");`,
    "workerData[0]++;",
    { says: /1 live run, 3 shared accesses checked/ },
  ),
  "a property of locks": {
    text: "",
    options: { property: "fifo" },
    expect: "error",
    says: /fifo does not apply/,
  },

  "the agent's compiled code is kept for the next threads": {
    text: threaded(
      `const names = fs.readdirSync(process.env.MCS_LIVE_RUN);
      assert.ok(names.includes("code-" + process.versions.v8)); start();`,
      "",
    ),
    expect: "passed",
    runs: 2,
  },
  "workers without end": {
    text: threaded(`for (;;) start();`, `Atomics.wait(ints(1), 0, 0);`),
    options: { seconds: 150 },
    expect: "inconclusive",
    // On Deno that many threads take just about all the memory that a run may have.
    says: globalThis.Deno
      ? /more than the 255 threads|fills memory/
      : /more than the 255 threads/,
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
