// `RwLock` against its peers, by the share of reads. Trials are interleaved, so the figures
// to trust are ratios within this run.

import { RwLock } from "../mod.ts";
import { header, median, round, row, spread } from "./statistics.ts";

type Enter = (writes: boolean, section: () => void) => void | Promise<unknown>;

interface Trial {
  readonly peer: string;
  readonly buffer: SharedArrayBuffer;
  /** Counts the workers that are ready, and then the writes. */
  readonly board: Int32Array;
  readonly workers: number;
  readonly readShare: number;
}

interface Tally {
  readonly perMillisecond: number;
  readonly writes: number;
}

const [READY, WRITES] = [0, 32];
const TRIALS = 9;
const MILLISECONDS = 80;

const ours = (patience: number) => (buffer: SharedArrayBuffer): Enter => {
  const { read, write } = RwLock.init(buffer, 0, { patience });
  return (writes, section) => (writes ? write : read).withLock(section);
};

const PEERS: Record<
  string,
  (buffer: SharedArrayBuffer) => Enter | Promise<Enter>
> = {
  RwLock: ours(0),
  patient: ours(0.1),
  async multithreading(buffer): Promise<Enter> {
    const lock = new (await import("multithreading")).RwLock(undefined, buffer);
    return (writes, section) => {
      const guard = writes ? lock.blockingWrite() : lock.blockingRead();
      section();
      guard.dispose();
    };
  },
  "Web Locks"(): Enter {
    const { locks } = navigator as unknown as {
      locks: {
        request(
          name: string,
          options: object,
          section: () => void,
        ): Promise<void>;
      };
    };
    return (writes, section) =>
      locks.request(
        "bench",
        { mode: writes ? "exclusive" : "shared" },
        section,
      );
  },
};

async function work(
  { peer, buffer, board, workers, readShare }: Trial,
): Promise<Tally> {
  const enter = await PEERS[peer](buffer);
  const [read, write] = [() => void board[WRITES], () => void board[WRITES]++];
  Atomics.add(board, READY, 1);
  Atomics.notify(board, READY);
  for (let n; (n = Atomics.load(board, READY)) < workers;) {
    Atomics.wait(board, READY, n);
  }
  const start = performance.now();
  let [count, writes] = [0, 0];
  while (count % 64 !== 0 || performance.now() - start < MILLISECONDS) {
    const isWrite = count++ * 37 % 100 >= readShare;
    const entering = enter(isWrite, isWrite ? write : read);
    if (entering) await entering;
    if (isWrite) writes++;
  }
  return { perMillisecond: count / (performance.now() - start), writes };
}

/** Millions of acquisitions a second. */
async function measure(
  team: Worker[],
  peer: string,
  readShare: number,
): Promise<number> {
  const buffer = new SharedArrayBuffer(RwLock.byteLength());
  const board = new Int32Array(new SharedArrayBuffer(256));
  const trial: Trial = { peer, buffer, board, workers: team.length, readShare };
  const tallies = await Promise.all(
    team.map((worker) =>
      new Promise<Tally>((resolve) => {
        worker.onmessage = ({ data }) => resolve(data);
        worker.postMessage(trial);
      })
    ),
  );
  const sum = (key: keyof Tally) =>
    tallies.reduce((total, each) => total + each[key], 0);
  if (sum("writes") !== board[WRITES]) {
    throw new Error(`${peer} lost an update`);
  }
  return sum("perMillisecond") / 1e3;
}

async function compare(): Promise<void> {
  const names = Object.keys(PEERS);
  const pools = names.map(() =>
    Array.from(
      { length: 16 },
      () => new Worker(import.meta.url, { type: "module" }),
    )
  );
  header(
    "workers",
    "reads",
    ...names.map((name) => `${name}, M/s`),
    "RwLock over the better peer",
    "patient over it",
  );
  for (const workers of [2, 4, 16]) {
    for (const readShare of [100, 90, 50]) {
      const trials: number[][] = [];
      // The first warms the engine up.
      for (let trial = 0; trial <= TRIALS; trial++) {
        const rates = [];
        for (const [i, name] of names.entries()) {
          rates.push(
            await measure(pools[i].slice(0, workers), name, readShare),
          );
        }
        if (trial > 0) trials.push(rates);
      }
      const ratios = [0, 1].map((i) =>
        trials.map((each) => each[i] / Math.max(...each.slice(2)))
      );
      const rates = names.map((_, i) =>
        round(median(trials.map((each) => each[i])))
      );
      row(
        workers,
        `${readShare}%`,
        ...rates,
        ...ratios.map((each) => `${round(median(each))} ${spread(each)}`),
      );
    }
  }
  Deno.exit();
}

if ("WorkerGlobalScope" in globalThis) {
  const scope = self as unknown as Worker;
  scope.onmessage = async ({ data }) => scope.postMessage(await work(data));
} else await compare();
