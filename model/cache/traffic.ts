// Cache traffic under full contention. The schedule is lockstep: each thread takes
// one step in turn, and asks for the lock again as soon as it has let go.

import { InputError, Restart } from "../errors.ts";
import { Machine } from "../machine/machine.ts";
import { NO_WORD } from "../machine/operation.ts";
import type { Table } from "../machine/table.ts";
import { integer } from "../options.ts";
import { Caches, needOf } from "./msi.ts";
import { linesOf, loadShipped, type LockName, tableOf } from "./subjects.ts";

/** Options for {@linkcode cacheTraffic}. */
export interface CacheOptions {
  /**
   * The thread counts to simulate, each from 1 to 64.
   *
   * @default {[2, 4, 8, 16, 32, 64]}
   */
  threads?: readonly number[];
}

/** What one passage costs on average, over all cores. */
export interface Traffic {
  /** How many threads compete. */
  readonly threads: number;
  /** Accesses that had to ask the other caches. */
  readonly misses: number;
  /** Copies of a line that were taken away from a core. */
  readonly invalidations: number;
}

/**
 * By lock. In `"mcs-one-line"` all the nodes share one cache line. The `cache` command
 * adds `shipped`, which is `McsLock` itself.
 */
export type CacheReport = Readonly<
  Record<LockName | "mcs-one-line", readonly Traffic[]> & {
    shipped?: readonly Traffic[];
  }
>;

const MAX_THREADS = 64;
const MAX_ROUNDS = 255;
const LINE_BYTES = 64;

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
  const { threads = [2, 4, 8, 16, 32, 64] } = options;
  if (!Array.isArray(threads) || threads.length === 0) {
    throw new InputError("threads must be a list such as [2, 4, 8]");
  }
  const counts = [...new Set(threads)]
    .map((count) => integer("threads", count, 1, MAX_THREADS))
    .sort((a, b) => a - b);
  const series = (lock: LockName, nodesPerLine?: number) =>
    counts.map((threads) => {
      const table = tableOf(lock, { threads, rounds: MAX_ROUNDS });
      const lines = linesOf(table.program, nodesPerLine);
      return measure(table, (word) => lines[word]);
    });
  return {
    "mcs": series("mcs"),
    "ticket": series("ticket"),
    "tatas": series("tatas"),
    "tas": series("tas"),
    "mcs-one-line": series("mcs", MAX_THREADS),
  };
}

/** The same for the real code of `McsLock`, whose files it reads. */
export async function shippedTraffic(
  counts: readonly number[],
): Promise<Traffic[]> {
  const engineFor = await loadShipped();
  return counts.map((threads) => {
    const engine = engineFor({ threads, rounds: MAX_ROUNDS });
    for (;;) {
      const table = engine.table();
      const { words } = table.program.memory;
      try {
        // It warms up for longer, as a thread's first wait includes the search for a node.
        return measure(
          table,
          (word) => Math.floor(words[word].bytes!.address / LINE_BYTES),
          threads < 8 ? 3 : 2,
        );
      } catch (error) {
        if (!(error instanceof Restart)) throw error;
      }
    }
  });
}

/** Of three passages per thread, or one more than `warmUp`, counts those after it. */
function measure(
  table: Table,
  lineOf: (word: number) => number,
  warmUp = 1,
): Traffic {
  const machine = new Machine(table, []);
  const { threads } = table.program;
  const caches = new Caches(threads);
  let passages = 0;
  machine.onEdge = (thread, { op, ends }) => {
    if (op.word !== NO_WORD) caches.access(thread, lineOf(op.word), needOf(op));
    if (ends) passages++;
  };

  const state = machine.start();
  let turn = 0;
  const runUntil = (total: number) => {
    while (passages < total) machine.step(state, turn++ % threads);
  };
  const counted = Math.max(3 - warmUp, 1) * threads;
  runUntil(warmUp * threads);
  caches.misses = caches.invalidations = 0;
  runUntil(warmUp * threads + counted);
  return {
    threads,
    misses: caches.misses / counted,
    invalidations: caches.invalidations / counted,
  };
}
