// A worker that takes a real lock again and again, and counts its own cache misses.

import { Runner, type Turns } from "./turns.ts";
import { Caches, MODIFIED, SHARED } from "./msi.ts";

export const CONTENDER_URL: string = import.meta.url;
export const LINE_BYTES = 64;

export interface Contest {
  /** Whether it reads a `RwLock`. Otherwise it takes a `McsLock`. */
  readonly reads: boolean;
  readonly buffer: SharedArrayBuffer;
  readonly turns: Turns;
  readonly thread: number;
  /** What each core holds of each line. */
  readonly copies: Uint8Array;
  /** How many threads have warmed up, and how many acquisitions are still to count. */
  readonly progress: Int32Array;
}

export type Cost = Pick<Caches, "misses" | "invalidations">;

const [WARM, TO_COUNT] = [0, 1];
/** The chance of one more step inside the critical section, and between two. */
const LINGER = 0.6;

/** `module` is the URL of the package's `mod.ts`. It posts once it is ready. */
export async function serve(module: string): Promise<void> {
  // Whether a waiter spins depends on this, and the counts must be the same everywhere.
  Object.defineProperty(globalThis.navigator ?? {}, "hardwareConcurrency", {
    value: 2,
  });
  const { McsLock, RwLock } = await import(module);
  const port =
    ("WorkerGlobalScope" in globalThis
      ? self
      : (await import("node:worker_threads"))
        .parentPort) as unknown as MessagePort;
  port.addEventListener("message", ({ data: contest }) => {
    const lock = contest.reads
      ? RwLock.from(contest.buffer).read
      : McsLock.from(contest.buffer);
    port.postMessage(contend(() => lock.acquire(), contest));
  });
  port.postMessage([]);
}

function contend(
  acquire: () => Disposable,
  { turns, thread, copies, progress }: Contest,
): Cost[] {
  const threads = turns.hasTurn.length;
  const caches = new Caches(threads, copies);
  const lineOf = (byteOffset: number) => Math.floor(byteOffset / LINE_BYTES);
  const runner = new Runner(turns, thread, {
    isSpin: (offset) => caches.has(thread, lineOf(offset), SHARED),
    access: (offset, writes) =>
      caches.access(thread, lineOf(offset), writes ? MODIFIED : SHARED),
  });
  const linger = () => {
    while (runner.random() < LINGER) runner.step(0.5);
  };
  const acquireOnce = (): Cost => {
    caches.misses = caches.invalidations = 0;
    const guard = acquire();
    linger();
    guard[Symbol.dispose]();
    linger();
    return { misses: caches.misses, invalidations: caches.invalidations };
  };

  // A thread finds its node or slot, and reads again what the others wrote as they did so.
  acquireOnce();
  progress[WARM]++;
  while (progress[WARM] < threads) acquireOnce();
  acquireOnce();
  const costs = [];
  while (progress[TO_COUNT]-- > 0) costs.push(acquireOnce());
  runner.finish();
  return costs;
}
