// The lock against its peers, across workers. Trials are interleaved, so that
// a noisy moment costs every lock alike, and the figures to trust are ratios within this run.

import { cpuUsage } from "node:process";
import { parseArgs } from "node:util";
import { McsLock } from "../mod.ts";
import { PEERS } from "./peers.ts";
import { plotThroughput } from "./plot.ts";
import { header, median, quantile, round, row, spread } from "./statistics.ts";
import { ACQUISITIONS, type Tally, type Trial, work } from "./worker.ts";

const USUAL_PEERS = Object.keys(PEERS).filter((peer) => !PEERS[peer].local);
/** Milliseconds for each worker, as each compiles the code for itself, on its share of the acquisitions. */
const WARM_UP = 100;

const { values: flags } = parseArgs({
  options: {
    workers: { type: "string", default: "1,2,4,16" },
    peers: { type: "string", default: USUAL_PEERS.join(";") },
    trials: { type: "string", default: "15" },
    milliseconds: { type: "string", default: "100" },
    svg: { type: "string" },
  },
});

/** Millions of acquisitions a second in each trial, by "workers load peer". */
const rates = new Map<string, number[]>();

/** By peer. A worker serves every setting, so the engine warms up only once. */
const pools = new Map<string, Worker[]>();

function teamOf(peer: string, size: number): Worker[] {
  const pool = pools.get(peer) ?? [];
  pools.set(peer, pool);
  while (pool.length < size) {
    pool.push(
      new Worker(import.meta.resolve("./worker.ts"), { type: "module" }),
    );
  }
  return pool.slice(0, size);
}

function pause(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 1000));
}

function ask(worker: Worker, trial: Trial): Promise<Tally> {
  return new Promise((resolve) => {
    worker.onmessage = ({ data }) => resolve(data);
    worker.postMessage(trial);
  });
}

function newTrial(peer: string, workers: number, turns: number): Trial {
  return {
    peer,
    shared: PEERS[peer].create(),
    board: new Int32Array(new SharedArrayBuffer(256)),
    workers,
    milliseconds: Number(flags.milliseconds),
    work: turns,
    timed: false,
  };
}

async function run(team: Worker[], trial: Trial): Promise<Tally> {
  const tallies = await Promise.all(team.map((worker) => ask(worker, trial)));
  const acquisitions = tallies.reduce(
    (sum, tally) => sum + tally.acquisitions,
    0,
  );
  if (acquisitions !== trial.board[ACQUISITIONS]) {
    throw new Error(`${trial.peer} lost an update`);
  }
  return {
    acquisitions,
    milliseconds: Math.max(...tallies.map((tally) => tally.milliseconds)),
    waits: tallies.flatMap((tally) => tally.waits),
    overtaken: tallies.reduce((sum, tally) => sum + tally.overtaken, 0),
  };
}

async function compare(
  workers: number,
  load: string,
  turns: number,
): Promise<void> {
  const peers = flags.peers.split(";");
  const teams = peers.map((peer) => teamOf(peer, workers));
  const samples = peers.map((): number[] => []);
  for (const [i, peer] of peers.entries()) {
    const trial = newTrial(peer, workers, turns);
    await run(teams[i], { ...trial, milliseconds: WARM_UP * workers });
  }
  for (let trial = 0; trial < Number(flags.trials); trial++) {
    for (const [i, peer] of peers.entries()) {
      const tally = await run(teams[i], newTrial(peer, workers, turns));
      samples[i].push(tally.acquisitions / tally.milliseconds / 1e3);
    }
  }
  const title = `${workers} × ${load}`;
  header(title, "M/s", "spread", "ns", "p99 µs", "worst µs", "overtaken");
  for (const [i, peer] of peers.entries()) {
    const trial = { ...newTrial(peer, workers, turns), timed: true };
    const { waits, overtaken, acquisitions } = await run(teams[i], trial);
    rates.set(`${workers} ${load} ${peer}`, samples[i]);
    row(
      peer,
      round(median(samples[i])),
      spread(samples[i]),
      round(1e3 / median(samples[i])),
      round(1e3 * quantile(waits, 0.99)),
      round(1e3 * quantile(waits, 1)),
      `${(100 * overtaken / acquisitions).toFixed(2)}%`,
    );
  }
}

/** How many turns of `work` take a microsecond here. */
function calibrate(): number {
  const turns = 2e6;
  const times = Array.from({ length: 15 }, () => {
    const start = performance.now();
    work(turns);
    return performance.now() - start;
  });
  return Math.round(turns / (1e3 * median(times)));
}

/** The share of a core that the process uses while a worker waits a second. */
async function idleShare(): Promise<number> {
  const [worker] = teamOf("mcs", 1);
  const trial = { ...newTrial("mcs", 1, 0), milliseconds: 1 };
  await ask(worker, newTrial("mcs", 1, 0));
  await pause();
  const guard = McsLock.from(trial.shared as SharedArrayBuffer).acquire();
  const before = cpuUsage();
  const done = ask(worker, trial);
  await pause();
  const { user, system } = cpuUsage(before);
  guard[Symbol.dispose]();
  await done;
  return (user + system) / 1e6;
}

/** Prints the median, over trials, of one lock's throughput over another's. */
function ratio(setting: string, a: string, b: string): void {
  const [over, under] = [a, b].map((peer) => rates.get(`${setting} ${peer}`));
  if (!over || !under) return;
  const ratios = over.map((rate, i) => rate / under[i]);
  const name = setting.replace(" ", " × ");
  row(name, `${a} / ${b}`, round(median(ratios)), spread(ratios));
}

console.log(
  `Deno ${Deno.version.deno}, ${navigator.hardwareConcurrency} cores`,
);
const microsecond = calibrate();
const idle = median([await idleShare(), await idleShare(), await idleShare()]);
for (const workers of flags.workers.split(",").map(Number)) {
  await compare(workers, "empty", 0);
  await compare(workers, "1 µs", microsecond);
}

header("workers × load", "throughput of", "ratio", "spread");
ratio("2 1 µs", "mcs", "futex");
ratio("2 empty", "mcs", "Web Locks");
ratio("16 1 µs", "mcs", "ticket");
for (const load of ["1 µs", "empty"]) {
  for (const workers of [2, 4, 16]) {
    ratio(`${workers} ${load}`, "mcs, patient", "futex");
  }
}
for (const peer of ["mcs, async", "mcs, patient, async"]) {
  for (const setting of ["4 empty", "4 1 µs", "16 empty", "16 1 µs"]) {
    ratio(setting, peer, "Web Locks");
  }
}
console.log(
  `\nA waiter blocked for a second: ${round(100 * idle)}% of a core`,
);
if (flags.svg) {
  const medians = [...rates].map(([key, samples]) => {
    const [, workers, load, peer] = /(\d+) (empty|1 µs) (.*)/.exec(key)!;
    return { workers: Number(workers), load, peer, rate: median(samples) };
  });
  await Deno.writeTextFile(flags.svg, plotThroughput(medians));
}
Deno.exit();
