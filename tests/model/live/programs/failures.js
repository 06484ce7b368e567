// Programs that fail or hang, or only seem to.

import { threaded } from "./shapes.js";

export default {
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

  "a failure that needs no checker says so first": {
    text: `describe("x", () => {});`,
    expect: "assertion",
    says:
      /^VIOLATED assertion: The program also fails without the checker, as it needs a test runner to provide describe/,
  },
  "a failure that only the checker causes is no violation": {
    text: `if ("$mcs" in globalThis) throw new Error("watched");`,
    expect: "inconclusive",
    says: /passes without the checker.* watched/,
  },
  "a failed test of Deno.test.each": {
    only: "Deno",
    text:
      `Deno.test.each([[1], [2]])("is %i", (n) => { if (n === 2) throw new Error("mine"); });`,
    expect: "assertion",
    says: /The test "is 2" fails: .*mine/,
  },
  "a failed test that another module declares": {
    only: "Deno",
    files: { "it.js": `export const it = Reflect.get(Deno, "te" + "st");` },
    text:
      `import { it } from "./it.js"; it("bad", () => { throw new Error("mine"); });`,
    expect: "assertion",
    says: /The test "bad" fails/,
  },
  "a stuck test is named, with its await": {
    text: `import test from "node:test";
test("stuck", async () => {
  await new Promise(() => {});
});`,
    expect: "lost-wakeup",
    says: /The test "stuck" can never finish[^]*main.mjs:3/,
  },
};
