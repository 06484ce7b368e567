// Handing items between two workers through one slot, under a lock and two conditions:
// ours against those of npm's multithreading, in interleaved trials.

import { Condition, McsLock } from "../mod.ts";
import { header, median, round, row, spread } from "./statistics.ts";

const [TRIALS, ITEMS] = [15, 5_000];

interface Job {
  readonly peer: string;
  readonly buffers: SharedArrayBuffer[];
  readonly slot: Int32Array;
  /** 0 for the giver, and 1 for the taker. */
  readonly side: number;
}

const PEERS: Record<
  string,
  { create(): SharedArrayBuffer[]; run(job: Job): unknown }
> = {
  "Condition": {
    create: () =>
      [new McsLock(), new Condition(), new Condition()].map(({ buffer }) =>
        buffer
      ),
    run({ buffers, slot, side }) {
      const lock = McsLock.from(buffers[0]);
      const [mine, theirs] = [side, 1 - side].map((i) =>
        Condition.from(buffers[1 + i])
      );
      for (let i = 0; i < ITEMS; i++) {
        const guard = lock.acquire();
        while (slot[0] !== side) mine.wait(guard);
        slot[0] = 1 - side;
        guard[Symbol.dispose]();
        theirs.notifyOne();
      }
    },
  },
  "multithreading": {
    create: () => [0, 1, 2].map(() => new SharedArrayBuffer(4)),
    async run({ buffers, slot, side }) {
      const { Condvar, Mutex } = await import("multithreading");
      const lock = new Mutex(undefined, buffers[0]);
      const [mine, theirs] = [side, 1 - side].map((i) =>
        new Condvar(buffers[1 + i])
      );
      for (let i = 0; i < ITEMS; i++) {
        const guard = lock.blockingLock();
        while (slot[0] !== side) mine.blockingWait(guard);
        slot[0] = 1 - side;
        guard.dispose();
        theirs.notifyOne();
      }
    },
  },
};

/** Returns millions of items a second. */
async function trial(peer: string, team: Worker[]): Promise<number> {
  const stage = {
    peer,
    buffers: PEERS[peer].create(),
    slot: new Int32Array(new SharedArrayBuffer(4)),
  };
  const start = performance.now();
  await Promise.all(team.map((worker, side) =>
    new Promise((resolve) => {
      worker.onmessage = resolve;
      worker.postMessage({ ...stage, side });
    })
  ));
  return ITEMS / (performance.now() - start) / 1e3;
}

if ("WorkerGlobalScope" in globalThis) {
  const scope = self as unknown as Worker;
  scope.onmessage = async ({ data }) =>
    scope.postMessage(await PEERS[data.peer].run(data));
} else {
  const peers = Object.keys(PEERS);
  const teams = peers.map(() =>
    [0, 1].map(() => new Worker(import.meta.url, { type: "module" }))
  );
  const rates = peers.map((): number[] => []);
  // Trial 0 warms the engine up.
  for (let number = 0; number <= TRIALS; number++) {
    for (const [i, peer] of peers.entries()) {
      const rate = await trial(peer, teams[i]);
      if (number > 0) rates[i].push(rate);
    }
  }
  const ratios = rates[0].map((rate, i) => rate / rates[1][i]);
  header("items, M/s", ...peers, "ratio", "spread");
  row(
    "2 workers",
    ...rates.map((each) => round(median(each))),
    round(median(ratios)),
    spread(ratios),
  );
  Deno.exit();
}
