// One benchmark thread. It serves one peer only, so that the engine optimises
// the loop for that lock as it would in a real program.

import { type Passage, PEERS } from "./peers.ts";

export interface Trial {
  readonly peer: string;
  readonly shared: unknown;
  /** Holds the words `READY` and `PASSAGES`. */
  readonly board: Int32Array;
  readonly workers: number;
  readonly milliseconds: number;
  /** Turns of `work`, inside and outside the critical section. */
  readonly work: number;
  /** Whether to time each wait, which slows the loop. */
  readonly timed: boolean;
}

export interface Tally {
  passages: number;
  milliseconds: number;
  waits: number[];
  /** Passages that waited out more turns than there are other workers. */
  overtaken: number;
}

const READY = 0;
/** Counted in the critical section with plain accesses, which checks the lock. */
export const PASSAGES = 32;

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
  passage: Passage,
  section: () => void,
  n: number,
  turns: number,
): void {
  for (let i = 0; i < n; i++) {
    passage(section);
    if (turns > 0) work(turns);
  }
}

export async function repeatAsync(
  ...[passage, section, n, turns]: Parameters<typeof repeat>
): Promise<void> {
  for (let i = 0; i < n; i++) {
    await passage(section);
    if (turns > 0) work(turns);
  }
}

async function run(trial: Trial): Promise<Tally> {
  const { board, workers, work: turns } = trial;
  const peer = PEERS[trial.peer];
  const lock = await peer.attach(trial.shared as never);
  const tally: Tally = {
    passages: 0,
    milliseconds: 0,
    waits: [],
    overtaken: 0,
  };

  const section = () => {
    board[PASSAGES]++;
    if (turns > 0) work(turns);
  };
  let asked = 0;
  let before = 0;
  const timedSection = () => {
    tally.waits.push(performance.now() - asked);
    if (board[PASSAGES] - before >= workers) tally.overtaken++;
    section();
  };
  const timedLock: Passage = () => {
    asked = performance.now();
    before = Atomics.load(board, PASSAGES);
    return lock(timedSection);
  };

  Atomics.add(board, READY, 1);
  Atomics.notify(board, READY);
  for (let n; (n = Atomics.load(board, READY)) < workers;) {
    Atomics.wait(board, READY, n);
  }
  const passage = trial.timed ? timedLock : lock;
  const batch = workers === 1 ? 1024 : 64;
  const start = performance.now();
  while (tally.milliseconds < trial.milliseconds) {
    if (peer.async) await repeatAsync(passage, section, batch, turns);
    else repeat(passage, section, batch, turns);
    tally.passages += batch;
    tally.milliseconds = performance.now() - start;
  }
  return tally;
}

if ("WorkerGlobalScope" in globalThis) {
  const scope = self as unknown as Worker;
  scope.onmessage = async ({ data }) => scope.postMessage(await run(data));
}
