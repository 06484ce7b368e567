// The frames into which the programs of this folder put their code.

/** A program in which `main` runs on the main thread, and `worker` on each that `start` starts. */
export function threaded(main, worker = "") {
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
export function web(main, worker) {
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
export function racing(ours, theirs = "a[1] = 7;") {
  return {
    text: threaded(
      `const a = ints(4); start(a); ${ours}`,
      `const a = workerData; ${theirs}`,
    ),
    expect: "data-race",
  };
}

export const forbidden = (main, worker) => ({
  text: threaded(main, worker),
  expect: "inconclusive",
  says: /tries to .* only with --allow-io/,
});

/** A correct program, which must pass with no warning. */
export const sound = (main, worker, more) => ({
  text: threaded(main, worker),
  expect: "passed",
  ...more,
});

/** A module that imports the shared memory `e.m`, and exports `f(at, x)`, which stores x there. */
export const WASM =
  `new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0, ${[
    [1, 6, 1, 96, 2, 127, 127, 0],
    [2, 9, 1, 1, 101, 1, 109, 2, 3, 1, 1],
    [3, 2, 1, 0],
    [7, 5, 1, 1, 102, 0, 0],
    [10, 11, 1, 9, 0, 32, 0, 32, 1, 54, 2, 0, 11],
  ]}))`;
