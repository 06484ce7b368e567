import { assertEquals } from "@std/assert";
import { deno, run } from "../support/commands.js";

/** A Node that strips types by itself: 22.18 or later. */
export const CURRENT_NODE = Deno.env.get("CURRENT_NODE") ?? "node";

/** Awaits a command, asserts that it succeeded, and returns what it printed. */
export async function succeeds(command) {
  const { code, stdout, stderr } = await command;
  assertEquals(code, 0, stdout + stderr);
  return stdout;
}

/** Packs the checkout, and installs the tarball into a folder with npm. */
export async function install(cwd, { withCommand = false } = {}) {
  const tarball = `${cwd}/lock.tgz`;
  if (withCommand) {
    const name = await succeeds(deno(["task", "-q", "pack", cwd]));
    await Deno.rename(`${cwd}/${name.trim()}`, tarball);
  } else await succeeds(deno(["pack", "--allow-dirty", "--output", tarball]));
  await Deno.writeTextFile(`${cwd}/package.json`, '{ "type": "module" }');
  await succeeds(run("npm", ["install", "./lock.tgz"], { cwd }));
}

/** Runs a script of this folder where the tarball is installed, and returns what it printed. */
export async function onCurrentNode(cwd, script, ...args) {
  await Deno.copyFile(new URL(script, import.meta.url), `${cwd}/${script}`);
  const timeout = 120_000 + 20_000 * (args[0] ?? 0);
  return await succeeds(run(CURRENT_NODE, [script, ...args], { cwd, timeout }));
}

/** Holds the model to the orders of events of so many generated programs. Returns its tally. */
export async function compareOrders(cwd, count, seed) {
  const programs = "event_programs.js";
  await Deno.copyFile(new URL(programs, import.meta.url), `${cwd}/${programs}`);
  return await onCurrentNode(cwd, "event_orders.js", `${count}`, `${seed}`);
}

export const BROKEN_VARIANT = `
export function unlock({ tail }) {
  tail.store(0);
}`;

/** The source of a function that adds 5,000 to a plain counter under the lock. */
export const COUNT = `
function count({ buffer, total }) {
  const lock = McsLock.from(buffer);
  for (let i = 0; i < 5000; i++) lock.withLock(() => total[0]++);
}`;

/** Source that shares a lock with two workers, made by `start`, and sets `result`. */
export const SHARE = `
const lock = new McsLock();
const total = new Int32Array(new SharedArrayBuffer(4));
const ends = [1, 2].map(() => start({ buffer: lock.buffer, total }));
for (let i = 0; i < 5000; i++) await lock.withLockAsync(() => total[0]++);
await Promise.all(ends);
const result = total[0];`;

/** The `start` for web workers, and the worker that it runs. */
export const START = `
const start = (message) => new Promise((resolve, reject) => {
  const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  worker.onmessage = () => resolve(worker.terminate());
  worker.onerror = reject;
  worker.postMessage(message);
});`;
export const WORKER = `${COUNT}
self.onmessage = ({ data }) => postMessage(count(data));`;

export async function copyStress(cwd, ...names) {
  for (const name of names) {
    await Deno.copyFile(
      new URL(`../stress/${name}`, import.meta.url),
      `${cwd}/${name}`,
    );
  }
}

/** Runs a kill test on Node, in a folder where the tarball is installed. */
export async function kills(cwd, count, script = "kills.js") {
  await copyStress(cwd, script, "rw_traffic.js");
  return JSON.parse(
    await succeeds(
      run("node", [script, String(count)], { cwd, timeout: 300_000 }),
    ),
  );
}
