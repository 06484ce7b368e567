// Cache traffic under full contention. The schedule is lockstep: each thread takes
// one step in turn, and asks for the lock again as soon as it has let go. This folder may
// import any but cli/.

import { Machine } from "../core/machine.ts";
import { NO_WORD } from "../core/operation.ts";
import type { Table } from "../core/table.ts";
import { Doubt, InputError, integer } from "../errors.ts";
import { Caches, needOf } from "./msi.ts";
import { linesOf, type LockName, LockTable, SPINNING } from "./tables.ts";

/** Options for {@linkcode cacheTraffic}. */
export interface CacheOptions {
  /**
   * The thread counts to simulate, each from 1 to 64.
   *
   * @default {[2, 4, 8, 16, 32, 64]}
   */
  threads?: readonly number[];
}

/** What one acquisition costs on average, over all cores. */
export interface Traffic {
  /** How many threads compete. */
  readonly threads: number;
  /** Accesses that had to ask the other caches. */
  readonly misses: number;
  /** Copies of a line that were taken away from a core. */
  readonly invalidations: number;
  /** The misses of the acquisition that had the most, where schedules are random. */
  readonly most?: number;
}

/**
 * By lock. In `"mcs-one-line"` all the nodes share one cache line. The `cache` command
 * adds `shipped`, which is `McsLock` itself, and `shipped-read`, which is `RwLock` among readers.
 * `cache FILE` adds `variant`.
 */
export type CacheReport = Readonly<
  Record<LockName | "mcs-one-line", readonly Traffic[]> & {
    shipped?: readonly Traffic[];
    "shipped-read"?: readonly Traffic[];
    variant?: readonly Traffic[];
  }
>;

const MAX_THREADS = 64;
export const MAX_ROUNDS = 255;
/** For each thread. A lock that needs more steps than this for one acquisition is taken to be stuck. */
const MAX_STEPS = 10_000;

/**
 * Runs the MCS, ticket, TATAS and TAS models over simulated MSI caches.
 *
 * @throws {InputError} If a thread count is out of range.
 *
 * @example
 * ```ts
 * import { cacheTraffic } from "@mcs/lock/model";
 * import { assert } from "@std/assert";
 *
 * const { mcs, ticket } = cacheTraffic({ threads: [16] });
 * assert(mcs[0].misses < ticket[0].misses);
 * ```
 */
export function cacheTraffic(options: CacheOptions = {}): CacheReport {
  const counts = threadCounts(options);
  const tablesOf = (lock: LockName) =>
    counts.map((threads) =>
      new LockTable(lock, { threads, rounds: MAX_ROUNDS })
    );
  const series = (tables: Table[], nodesPerLine?: number) =>
    tables.map((table) =>
      measure(new Machine(table, SPINNING, []), nodesPerLine)
    );
  const mcs = tablesOf("mcs");
  return {
    "mcs": series(mcs),
    "ticket": series(tablesOf("ticket")),
    "tatas": series(tablesOf("tatas")),
    "tas": series(tablesOf("tas")),
    "mcs-one-line": series(mcs, MAX_THREADS),
  };
}

export function threadCounts(
  { threads = [2, 4, 8, 16, 32, 64] }: CacheOptions,
): number[] {
  if (!Array.isArray(threads) || threads.length === 0) {
    throw new InputError("threads must be a list such as [2, 4, 8]");
  }
  return [...new Set(threads)]
    .map((count) => integer("threads", count, 1, MAX_THREADS))
    .sort((a, b) => a - b);
}

/** Counts two acquisitions for each thread, after one to warm up. */
export function measure(machine: Machine, nodesPerLine?: number): Traffic {
  const { threads } = machine.system;
  const lines = linesOf(machine.system, nodesPerLine);
  const caches = new Caches(
    threads,
    new Uint8Array(threads * (Math.max(...lines) + 1)),
  );
  let [acquisitions, steps, lastEnd] = [0, 0, 0];
  machine.onEdge = (thread, { op, ends }) => {
    if (op.word !== NO_WORD) caches.access(thread, lines[op.word], needOf(op));
    if (ends) [acquisitions, lastEnd] = [acquisitions + 1, steps];
  };

  const state = machine.start();
  const runUntil = (total: number) => {
    while (acquisitions < total) {
      machine.step(state, steps++ % threads);
      if (machine.doubt || steps - lastEnd > MAX_STEPS * threads) {
        throw machine.doubt ??
          new Doubt(
            `No thread of ${threads} gets any further when they step in rotation`,
          );
      }
    }
  };
  runUntil(threads);
  caches.misses = caches.invalidations = 0;
  runUntil(3 * threads);
  return {
    threads,
    misses: caches.misses / (2 * threads),
    invalidations: caches.invalidations / (2 * threads),
  };
}
