// A free lock, taken by one thread. All the peers take turns on that thread, in
// trials of a millisecond, as a worker each would measure its core's neighbours too.
// No worker is started: under --harmony-struct, Deno crashes with many of them.

import { PEERS } from "./peers.ts";
import { header, median, round, row, spread } from "./statistics.ts";

const TRIALS = 400;
const PAIRS = [
  ["mcs", "futex"],
  ["mcs, withLock", "futex"],
  ["mcs, using", "futex"],
  ["mcs, using", "futex, using"],
  ["mcs", "Atomics.Mutex"],
  ["Web Locks", "mcs, async"],
  ["read", "mcs"],
  ["semaphore", "mcs"],
  ["table", "mcs"],
];

const count = new Int32Array(new SharedArrayBuffer(4));
const section = () => void count[0]++;

/** Returns a function that runs one trial, and gives nanoseconds per acquisition. */
async function prepare(name: string): Promise<() => Promise<number>> {
  const peer = PEERS[name];
  const acquisition = await peer.attach(peer.create() as never);
  // A copy of the loop for each peer, so that the engine optimises it for that one.
  const loops: typeof import("./worker.ts") = await import(
    `./worker.ts?${name}`
  );
  const repeat = peer.async ? loops.repeatAsync : loops.repeat;
  let acquisitions = 100;
  return async () => {
    const start = performance.now();
    await repeat(acquisition, section, acquisitions, 0);
    const each = (performance.now() - start) / acquisitions;
    acquisitions = Math.ceil(1 / each);
    return 1e6 * each;
  };
}

const names = [...new Set(PAIRS.flatMap(([a, b]) => [a, b]))];
const trials = await Promise.all(names.map(prepare));
const times = new Map(names.map((name) => [name, [] as number[]]));
// The first half warms the engine up.
for (let trial = -TRIALS; trial < TRIALS; trial++) {
  for (const [i, name] of names.entries()) {
    const time = await trials[i]();
    if (trial >= 0) times.get(name)!.push(time);
  }
}

header(
  "uncontended",
  "ns",
  "time over that of",
  "ns",
  "ratio",
  "spread",
);
for (const [a, b] of PAIRS) {
  const [over, under] = [times.get(a)!, times.get(b)!];
  const ratios = over.map((time, i) => time / under[i]);
  row(
    a,
    round(median(over)),
    b,
    round(median(under)),
    round(median(ratios)),
    spread(ratios),
  );
}
