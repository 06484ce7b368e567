// One benchmark thread. It serves one peer only, so that the engine optimises
// the loop for that lock as it would in a real program.

import { type Acquisition, PEERS } from "./peers.ts";

export interface Trial {
  readonly peer: string;
  readonly shared: unknown;
  /** Holds the words `READY` and `ACQUISITIONS`. */
  readonly board: Int32Array;
  readonly workers: number;
  readonly milliseconds: number;
  /** Turns of `work`, inside and outside the critical section. */
  readonly work: number;
  /** Whether to time each wait, which slows the loop. */
  readonly timed: boolean;
}

export interface Tally {
  acquisitions: number;
  milliseconds: number;
  waits: number[];
  /** Acquisitions that waited out more turns than there are other workers. */
  overtaken: number;
}

const READY = 0;
/** Counted in the critical section with plain accesses, which checks the lock. */
export const ACQUISITIONS = 32;

const sink = new Int32Array([1]);

/** A chain of shifts, which no tier of the compiler can shorten. */
export function work(turns: number): void {
  let x = sink[0];
  for (let i = 0; i < turns; i++) {
    x ^= x << 13;
    x ^= x >> 17;
  }
  sink[0] = x;
}

export function repeat(
  acquisition: Acquisition,
  section: () => void,
  n: number,
  turns: number,
): void {
  for (let i = 0; i < n; i++) {
    acquisition(section);
    if (turns > 0) work(turns);
  }
}

export async function repeatAsync(
  ...[acquisition, section, n, turns]: Parameters<typeof repeat>
): Promise<void> {
  for (let i = 0; i < n; i++) {
    await acquisition(section);
    if (turns > 0) work(turns);
  }
}

async function run(trial: Trial): Promise<Tally> {
  const { board, workers, work: turns } = trial;
  const peer = PEERS[trial.peer];
  const lock = await peer.attach(trial.shared as never);
  const tally: Tally = {
    acquisitions: 0,
    milliseconds: 0,
    waits: [],
    overtaken: 0,
  };

  const section = () => {
    board[ACQUISITIONS]++;
    if (turns > 0) work(turns);
  };
  let asked = 0;
  let before = 0;
  const timedSection = () => {
    tally.waits.push(performance.now() - asked);
    if (board[ACQUISITIONS] - before >= workers) tally.overtaken++;
    section();
  };
  const timedLock: Acquisition = () => {
    asked = performance.now();
    before = Atomics.load(board, ACQUISITIONS);
    return lock(timedSection);
  };

  Atomics.add(board, READY, 1);
  Atomics.notify(board, READY);
  for (let n; (n = Atomics.load(board, READY)) < workers;) {
    Atomics.wait(board, READY, n);
  }
  const acquisition = trial.timed ? timedLock : lock;
  const batch = workers === 1 ? 1024 : 64;
  const start = performance.now();
  while (tally.milliseconds < trial.milliseconds) {
    if (peer.async) await repeatAsync(acquisition, section, batch, turns);
    else repeat(acquisition, section, batch, turns);
    tally.acquisitions += batch;
    tally.milliseconds = performance.now() - start;
  }
  return tally;
}

if ("WorkerGlobalScope" in globalThis) {
  const scope = self as unknown as Worker;
  scope.onmessage = async ({ data }) => scope.postMessage(await run(data));
}
