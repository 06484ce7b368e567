// `node kills.js COUNT`, or the same on Deno: terminates workers at random moments while
// they use a small lock. It fails on a hang, two holders, or torn data that goes untold.

import assert from "node:assert/strict";
import { once } from "node:events";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { McsLock } from "@mcs/lock";

const [TORN, ACQUISITIONS, TOLD, UNTOLD] = [0, 1, 2, 3];
const TEAM = 3;

function section(lock, data) {
  if (data[TORN]) data[lock.ownerDied ? TOLD : UNTOLD]++;
  Atomics.store(data, TORN, 1);
  for (let i = 0; i < 50; i++) Atomics.load(data, TORN);
  data[ACQUISITIONS]++;
  Atomics.store(data, TORN, 0);
}

async function work({ lock: posted, data }) {
  await McsLock.announce(parentPort);
  const lock = McsLock.from(posted);
  parentPort.postMessage("working");
  for (let round = 1;; round++) {
    // Deno stops a terminated worker only once its event loop turns.
    if ("Deno" in globalThis && round % 256 === 0) await sleep(0);
    lock.withLock(() => section(lock, data));
    await lock.withLockAsync(() => section(lock, data));
    const guard = lock.tryAcquire({ timeout: 0.01 });
    if (guard) section(lock, data);
    guard?.[Symbol.dispose]();
  }
}

async function supervise(kills) {
  // Room for the team, this thread, and some dead that are not yet known to be.
  const lock = new McsLock({ capacity: "Deno" in globalThis ? 64 : TEAM + 1 });
  const data = new Int32Array(new SharedArrayBuffer(16));
  let [started, stopped] = [0, 0];
  // On Deno a worker may run on after `terminate()` has resolved.
  const counter = { recover: () => stopped++ };
  await Promise.all(Array.from({ length: TEAM }, async () => {
    while (started++ < kills) {
      const worker = new Worker(new URL(import.meta.url), {
        workerData: { lock, data },
      });
      lock.watch(worker, counter);
      while ((await once(worker, "message"))[0] !== "working");
      await sleep(Math.random() * 10);
      await worker.terminate();
    }
  }));
  await lock.withLockAsync(() => section(lock, data), { timeout: 30_000 });
  for (const end = Date.now() + 30_000; stopped < kills && Date.now() < end;) {
    await sleep(5);
  }
  assert.deepEqual([stopped, data[UNTOLD], lock.locked, lock.waiting], [
    kills,
    0,
    false,
    0,
  ]);
  console.log(
    JSON.stringify({
      kills,
      acquisitions: data[ACQUISITIONS],
      told: data[TOLD],
    }),
  );
}

await (isMainThread ? supervise(Number(process.argv[2])) : work(workerData));
