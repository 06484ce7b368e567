// `Semaphore` against the semaphore of the package `multithreading`, across workers. Trials are
// interleaved, and the figures to trust are the ratios within this run.

import { Semaphore } from "../mod.ts";
import { header, median, round, row, spread } from "./statistics.ts";

const PEERS = ["strict", "patient", "multithreading"] as const;
const [TRIALS, MILLISECONDS] = [9, 60];

interface Trial {
  readonly peer: typeof PEERS[number];
  readonly buffer: SharedArrayBuffer;
  readonly workers: number;
  /** How many workers are ready. */
  readonly ready: Int32Array;
}

function newTrial(
  peer: Trial["peer"],
  workers: number,
  permits: number,
): Trial {
  const patience = peer === "patient" ? 0.1 : 0;
  const buffer = peer === "multithreading"
    ? new SharedArrayBuffer(8)
    : new Semaphore(permits, { patience }).buffer;
  if (peer === "multithreading") new Int32Array(buffer)[0] = permits;
  return {
    peer,
    buffer,
    workers,
    ready: new Int32Array(new SharedArrayBuffer(4)),
  };
}

async function open({ peer, buffer }: Trial): Promise<() => Disposable> {
  if (peer !== "multithreading") {
    const semaphore = Semaphore.from(buffer);
    return () => semaphore.acquire();
  }
  // Imported late, as it replaces Atomics.waitAsync for the whole thread.
  const theirs = new (await import("multithreading")).Semaphore(0, buffer);
  return () => theirs.blockingAcquire();
}

/** A worker's side. Returns its acquisitions, and the milliseconds that they took. */
async function run(trial: Trial): Promise<[number, number]> {
  const [acquire, { ready, workers }] = [await open(trial), trial];
  Atomics.add(ready, 0, 1);
  Atomics.notify(ready, 0);
  for (let n; (n = Atomics.load(ready, 0)) < workers;) {
    Atomics.wait(ready, 0, n);
  }
  const start = performance.now();
  let count = 0;
  for (; performance.now() - start < MILLISECONDS; count += 64) {
    for (let i = 0; i < 64; i++) acquire()[Symbol.dispose]();
  }
  return [count, performance.now() - start];
}

/** Millions of acquisitions a second. */
async function rateOf(team: Worker[], trial: Trial): Promise<number> {
  const tallies = await Promise.all(
    team.slice(0, trial.workers).map((worker) =>
      new Promise<[number, number]>((resolve) => {
        worker.onmessage = ({ data }) => resolve(data);
        worker.postMessage(trial);
      })
    ),
  );
  const count = tallies.reduce((sum, [count]) => sum + count, 0);
  return count / Math.max(...tallies.map(([, time]) => time)) / 1e3;
}

if ("WorkerGlobalScope" in globalThis) {
  const scope = self as unknown as Worker;
  scope.onmessage = async ({ data }) => scope.postMessage(await run(data));
} else {
  const teams = PEERS.map(() =>
    Array.from(
      { length: 16 },
      () => new Worker(import.meta.url, { type: "module" }),
    )
  );
  header(
    "workers, permits",
    ...PEERS.map((peer) => `${peer} M/s`),
    "patient / theirs",
    "spread",
  );
  for (
    const [workers, permits] of [[2, 1], [2, 2], [4, 1], [4, 2], [16, 1], [
      16,
      4,
    ], [16, 8]]
  ) {
    const rates = PEERS.map((): number[] => []);
    // The first two trials warm the engine up.
    for (let trial = -2; trial < TRIALS; trial++) {
      for (const [i, peer] of PEERS.entries()) {
        const rate = await rateOf(teams[i], newTrial(peer, workers, permits));
        if (trial >= 0) rates[i].push(rate);
      }
    }
    const ratios = rates[1].map((rate, i) => rate / rates[2][i]);
    row(
      `${workers}, ${permits}`,
      ...rates.map((each) => round(median(each))),
      round(median(ratios)),
      spread(ratios),
    );
  }
  Deno.exit();
}
