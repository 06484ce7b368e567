// A thread blocks on a lock whose holder it watches, and that holder stops. It cannot recover
// the lock, so it must get an error and not hang. This runs on Deno, Node and Bun.

import assert from "node:assert/strict";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import * as threads from "node:worker_threads";
import { Condition, McsLock, RwLock } from "@mcs/lock";

const [READY, GO] = [0, 1];
const IS_NODE = !("Deno" in globalThis || "Bun" in globalThis);
const start = (workerData) =>
  new threads.Worker(new URL(import.meta.url), { workerData })
    .on("error", () => {});

const ENDINGS = {
  exit: () => process.exit(1),
  throw: () => assert.fail(),
  end() {},
  terminate: () => setInterval(() => {}, 1000),
};

/** How the watcher blocks. For a wait it holds the lock first, and the worker then gets it. */
const CALLS = {
  acquire: (lock) => lock.acquire(),
  write: (lock) => lock.write.acquire(),
  wait: (_, guard) => new Condition().wait(guard),
  "timed wait": (_, guard) => new Condition().wait(guard, { timeout: 100 }),
};

async function hold({ lock: posted, flags, call, ending, ...options }) {
  if (options.announces) await McsLock.announce(threads.parentPort);
  const lock = call === "write"
    ? RwLock.from(posted).read
    : McsLock.from(posted);
  if (options.isMiddle) {
    try {
      lock.watch(start({ lock, flags, call, ending }));
    } catch ({ name }) {
      threads.parentPort.postMessage(name);
    }
    return ENDINGS.terminate();
  }
  const acquiring = lock.acquireAsync();
  Atomics.store(flags, READY, 1);
  await acquiring;
  while (!Atomics.load(flags, GO)) await sleep(1);
  setTimeout(ENDINGS[ending], 20);
}

async function block(call, ending, { hasTurned = true, ...options }) {
  const lock = call === "write" ? new RwLock() : new McsLock();
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const guard = call.includes("wait") && lock.acquire();
  const worker = start({ lock, flags, call, ending, ...options });
  lock.watch(worker);
  while (!Atomics.load(flags, READY)) {
    if (hasTurned) await sleep(5);
    else Atomics.wait(flags, READY, 0, 5);
  }
  Atomics.store(flags, GO, 1);
  if (ending === "terminate") worker.terminate();
  assert.throws(() => CALLS[call](lock, guard), /a stopping worker/);
  if (guard) assert.throws(() => new Condition().wait(guard), /disposed/);
  if (!IS_NODE && !options.announces) return;
  const next = await (lock.write ?? lock).acquireAsync({ timeout: 20_000 });
  assert.equal(next.ownerDied, call !== "write");
}

/** Where the workers of a watched worker would not be recovered, it may not watch any. */
async function refuseNesting() {
  const [lock, flags] = [
    new McsLock(),
    new Int32Array(new SharedArrayBuffer(8)),
  ];
  const middle = start({ lock, flags, ending: "end", isMiddle: true });
  lock.watch(middle);
  const said = await new Promise((resolve) => middle.on("message", resolve));
  assert.equal(said, "TypeError");
}

if (threads.isMainThread) {
  const announces = true;
  for (const ending in ENDINGS) await block("acquire", ending, { announces });
  for (const call in CALLS) {
    await block(call, "exit", { announces, hasTurned: call !== "acquire" });
  }
  await block("acquire", "throw", { hasTurned: false });
  if (IS_NODE) await block("acquire", "terminate", { isMiddle: true });
  else await refuseNesting();
  console.log("Passed");
  process.exit();
} else await hold(threads.workerData);
