// Programs with a race, each by another kind of access or with another false sign of order.

import { racing, threaded } from "./shapes.js";

const AT_ONCE = Array(12).fill([
  "a.words[at / 4] = 1",
  "isMain ? a.words[at / 4] = 1 : a.words[at / 4]",
  "a.bytes[at + 1] = 1",
  "isMain ? a.bytes[at] = 1 : a.bytes[at]",
  "isMain ? a.words[at / 4] = 1 : a.bytes[at + 2] = 1",
]).flat();

export default {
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

  "a race in a blob": {
    only: "Deno",
    text:
      `const url = URL.createObjectURL(new Blob(["onmessage = ({ data }) => close(data[0]++)"], { type: "text/javascript" }));
const a = new Int32Array(new SharedArrayBuffer(4));
new Worker(url, { type: "module" }).postMessage(a); URL.revokeObjectURL(url); a[0]++;`,
    expect: "data-race",
  },
  "races between accesses that are made at the same moment": {
    // Each line has a page of its own, as a page fault stretches an access.
    text: `import { Worker, workerData } from "node:worker_threads";
const shared = () => new SharedArrayBuffer(${AT_ONCE.length + 1} * 8192);
const buffer = workerData ?? shared(), gate = new Int32Array(buffer);
const isMain = !workerData, now = () => performance.timeOrigin + performance.now();
const accesses = [
${AT_ONCE.map((text) => `(a, at) => ${text}, // mcs-ignore-race`).join("\n")}
];
const viewsOf = (buffer) => ({ words: new Int32Array(buffer), bytes: new Uint8Array(buffer) });
const [own, both] = [shared(), buffer].map(viewsOf);
for (const access of accesses) access(own, 0);
if (isMain) new Worker(new URL(import.meta.url), { workerData: buffer });
accesses.forEach((access, i) => {
  if (Atomics.add(gate, i, 1) === 0) Atomics.wait(gate, i, 1);
  else Atomics.notify(gate, i);
  for (const end = Math.ceil(now() / 10 + 0.2) * 10; now() < end;);
  access(both, 8192 * (i + 1));
});`,
    options: { keepGoing: true },
    expect: "passed",
    says: new RegExp(`\\b${AT_ONCE.length} races accepted`),
  },
  "a race in a file that has another name in each run": {
    text: threaded(
      `const file = new URL(\`./\${crypto.randomUUID()}.mjs\`, import.meta.url), a = ints(1);
fs.copyFileSync(new URL(import.meta.url), file);
process.on("exit", () => fs.rmSync(file));
for (const _ of "ab") new Worker(file, { workerData: a });`,
      "workerData[0]++;",
    ),
    options: { allowIo: true, keepGoing: true },
    expect: "data-race",
  },
  "a shared environment that nobody changes": {
    text: threaded(
      `const a = ints(1); start(a, { env: wt.SHARE_ENV }); a[0]++;`,
      "workerData[0]++;",
    ),
    expect: "data-race",
  },

  "a race has both stacks, and the line that made its buffer": {
    ...racing(
      "\nconst get = () => a[1];\nget();",
      "function put() {\na[1] = 7; }\nput();",
    ),
    says:
      /(?=[^]*\n {2}main.mjs:11 .*\n {2}main.mjs:12 )(?=[^]*\n {2}main.mjs:15 .*\n {2}main.mjs:16 )[^]*made here:\n {2}main.mjs:6 /,
  },
  "a race after a log was written": {
    ...racing(
      `const log = new URL("./log", import.meta.url); fs.writeFileSync(log, ""); fs.rmSync(log); a[1];`,
    ),
    options: { allowIo: true },
  },
  "a race beside WebAssembly": {
    text: threaded(
      `const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
      start(memory); new Int32Array(memory.buffer)[0]++;`,
      `new Int32Array(workerData.buffer)[0]++;`,
    ),
    expect: "data-race",
  },
  "a race in the read of a compound assignment": {
    text: threaded(
      `const a = ints(1), worker = start(a); a[0] += (await once(worker, "message"))[0];`,
      `workerData[0] = 1; parentPort.postMessage(1);`,
    ),
    expect: "data-race",
  },
  "a race in an object pattern": racing("const { 1: x } = a;"),
  "a race in an optional chain": racing("const o = { a }; o?.a[1];"),
  "a race in a parameter's default": racing("((x = a[1]) => x)();"),
  "a race in eval": racing(`eval("a[1]");`),
  "a race in new Function": racing(`new Function("a", "a[1]")(a);`),
  "a race in a buffer's slice": racing("a.buffer.slice(4, 8);"),
  "a race in TextDecoder": racing("new TextDecoder().decode(a);"),
  "a race in zlib": racing(`(await import("node:zlib")).gzipSync(a);`),
  "a race in a required zlib": racing(
    `(await import("node:module")).createRequire(import.meta.url)("zlib").gzipSync(a);`,
  ),
  "a race in a hash": racing(
    `(await import("node:crypto")).createHash("md5").update(a);`,
  ),
  "a race in readSync": racing(
    "fs.readSync(fs.openSync(import.meta.filename), a, 4, 1);",
  ),
  "a race in code of node:vm": racing(
    `(await import("node:vm")).compileFunction("a[1]", ["a"], { filename: "made.js" })(a);`,
  ),
  "a race on a buffer of another context": {
    text: threaded(
      `const a = (await import("node:vm")).runInNewContext("new Int32Array(new SharedArrayBuffer(4))"); start(a); start(a);`,
      "workerData[0]++;",
    ),
    expect: "data-race",
  },
  "a race in a module from the program's own hook": racing(
    `(await import("node:module")).registerHooks({
      resolve: (url, context, next) => url === "own:get" ? { url, shortCircuit: true } : next(url, context),
      load: (url, context, next) => url === "own:get"
        ? { format: "module", source: "export const get = (a) => a[1];", shortCircuit: true } : next(url, context),
    });
    (await import("own:get")).get(a);`,
  ),
  "a race behind a flag that was overwritten": racing(
    "Atomics.wait(ints(1), 0, 0, 400); Atomics.store(a, 0, 2); Atomics.load(a, 0); a[1];",
    "a[1] = 7; Atomics.store(a, 0, 1);",
  ),
  "a race behind another flag in the same word": racing(
    "await sleep(400); Atomics.load(new Uint8Array(a.buffer), 0); a[1];",
    "a[1] = 7; Atomics.store(new Uint8Array(a.buffer), 1, 1);",
  ),
  "a race behind an exit that nobody hears": racing("await sleep(500); a[1];"),
  "a race behind the closing of another port": racing(
    `await sleep(400); const { port1, port2 } = new MessageChannel();
    port1.on("message", () => {}); port2.close(); await sleep(20); port1.close(); a[1];`,
  ),
};
