// The cache traffic of the shipped locks, on real workers. Their schedules are random,
// because lockstep never makes a link late, and would hide what that costs.

import { once } from "node:events";
import { Worker as NodeWorker } from "node:worker_threads";
import { sharedNoise } from "../core/noise.ts";
import { newTurns, sharedWords } from "./turns.ts";
import {
  CONTENDER_URL,
  type Contest,
  type Cost,
  LINE_BYTES,
} from "./contender.ts";
import type { CacheReport, Traffic } from "./mod.ts";
import { LOCKS_MODULE } from "../core/own_files.ts";

const ACQUISITIONS = 256;
/** A contest that needs more random numbers than this uses them again. */
const DRAWS = 2 ** 18;

/** `module` is the URL of the package's `mod.ts`, or of a changed copy of it. */
export async function shippedTraffic(
  counts: readonly number[],
  module: string = LOCKS_MODULE,
): Promise<Pick<CacheReport, "shipped" | "shipped-read">> {
  const entry = `const url = ${JSON.stringify(CONTENDER_URL)};
    await (await import(url)).serve(${JSON.stringify(module)});`;
  const url = new URL(`data:text/javascript,${encodeURIComponent(entry)}`);
  // Deno starts a web worker in a third of the time.
  const workers = Array.from(
    { length: Math.max(...counts) },
    () =>
      globalThis.Worker
        ? new Worker(url, { type: "module" })
        : new NodeWorker(url),
  );
  const [{ McsLock, RwLock }] = await Promise.all([
    import(module),
    ...workers.map(replyOf),
  ]);
  const series = async (Lock: typeof McsLock) => {
    const all: Promise<Traffic>[] = [];
    // One worker of a contest runs at a time, so contests that need other workers overlap.
    let free = workers.slice();
    for (const count of counts) {
      if (free.length < count) {
        free = await Promise.all(all).then(() => workers.slice());
      }
      all.push(
        measure(free.splice(0, count), new Lock().buffer, Lock === RwLock),
      );
    }
    return await Promise.all(all);
  };
  try {
    return {
      "shipped": await series(McsLock),
      ...RwLock && { "shipped-read": await series(RwLock) },
    };
  } finally {
    for (const worker of workers) worker.terminate();
  }
}

async function replyOf(worker: Worker | NodeWorker): Promise<Cost[]> {
  const [reply] = await once(worker as NodeWorker, "message");
  return worker instanceof NodeWorker ? reply : reply.data;
}

async function measure(
  workers: readonly (Worker | NodeWorker)[],
  buffer: SharedArrayBuffer,
  reads: boolean,
): Promise<Traffic> {
  const threads = workers.length;
  const turns = newTurns(threads, sharedNoise(threads, DRAWS));
  const copies = new Uint8Array(
    new SharedArrayBuffer(threads * buffer.byteLength / LINE_BYTES),
  );
  const progress = sharedWords(2).fill(ACQUISITIONS, 1);
  const replies = workers.map((worker, thread) => {
    const contest: Contest = { reads, buffer, turns, thread, copies, progress };
    worker.postMessage(contest);
    return replyOf(worker);
  });
  const costs = (await Promise.all(replies)).flat();
  const mean = (key: keyof Cost) =>
    costs.reduce((sum, each) => sum + each[key], 0) / costs.length;
  return {
    threads,
    misses: mean("misses"),
    invalidations: mean("invalidations"),
    most: Math.max(...costs.map(({ misses }) => misses)),
  };
}
