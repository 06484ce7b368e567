// The most misses that one acquisition can suffer, over all schedules. Whether a thread
// misses depends only on its own cache, so the exhaustive search carries that one
// cache, and a count, as extra words of the state.

import { Machine } from "../core/machine.ts";
import { NO_WORD } from "../core/operation.ts";
import { IDLE, MOVED } from "../core/results.ts";
import { formatSchedule } from "../core/schedule.ts";
import { isActive, type State, wordSlot } from "../core/state.ts";
import type { Size, System } from "../core/system.ts";
import { choice, integer } from "../errors.ts";
import { searchExhaustively } from "../search/exhaustive.ts";
import { runsOf } from "../search/moves.ts";
import { toEnd } from "../search/search.ts";
import { needOf, yielded } from "./msi.ts";
import {
  linesOf,
  type LockName,
  LOCKS,
  LockTable,
  SPINNING,
} from "./tables.ts";

/** The worst that any schedule does to one acquisition of thread 1. */
export interface WorstCase {
  /** Its misses. `Infinity` says that they reached 50, where the count stops. */
  readonly misses: number;
  /** A shortest schedule that gets there, in the form that `replay` takes. */
  readonly schedule: string;
}

export const MAX_MISSES = 50;

/** Slots of the state. */
interface Gauges {
  /** By word: what the watched thread holds of its line. */
  readonly copies: readonly number[];
  /** By thread: whether it is the watched one. Symmetry may move it. */
  readonly watched: readonly number[];
  readonly misses: number;
}

/**
 * Searches every schedule for the acquisition with the most cache misses. The size is
 * at most 6 threads, and 8 acquisitions in all.
 *
 * @throws {InputError} If the lock is unknown or the size out of range.
 *
 * @example
 * ```ts
 * import { worstCase } from "@mcs/lock/model";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(worstCase("mcs", { threads: 3, rounds: 1 }).misses, 7);
 * ```
 */
export function worstCase(lock: LockName, size: Size): WorstCase {
  choice("lock", lock, LOCKS);
  integer("threads", size?.threads, 1, 6);
  integer("rounds", size.rounds, 1, Math.floor(8 / size.threads));
  const { misses, schedule } = searchWorst(
    new Machine(new LockTable(lock, size), SPINNING, []),
  );
  return { misses, schedule };
}

/** Also gives the threads, from 0, in the order in which they move. */
export function searchWorst(
  machine: Machine,
  maxStates = Infinity,
): WorstCase & { movers: number[] } {
  const { threads, rounds } = machine.system;
  const gauges = addGauges(machine.system);
  const { exploration, doubt } = toEnd(searchExhaustively(
    machine,
    { maxStates, reductions: true },
    {},
    (merged) => new WatchedMachine(machine, merged, gauges),
  ));
  if (doubt) throw doubt;

  let [worst, most] = [0, 0];
  for (let number = 0; number < exploration.size; number++) {
    const misses = exploration.state(number)[gauges.misses];
    if (misses > most) [worst, most] = [number, misses];
  }
  const movers = exploration.movesTo(worst);
  const segments = runsOf(movers).map((
    [thread, length],
  ) => ({
    thread,
    length,
  }));
  return {
    movers,
    misses: most < MAX_MISSES ? most : Infinity,
    schedule: formatSchedule({
      threads,
      rounds,
      version: 1,
      crashes: 0,
      segments,
    }),
  };
}

function addGauges(system: System): Gauges {
  const { memory, threads } = system;
  const add = (name: string, node?: number) =>
    wordSlot(threads, memory.add({ name, field: name, node }));
  const byLine: number[] = [];
  return {
    copies: linesOf(system)
      .map((line, word) =>
        byLine[line] ??= add("copy", memory.words[word].node)
      ),
    watched: Array.from({ length: threads }, (_, t) => add("watched", t + 1)),
    misses: add("misses"),
  };
}

class WatchedMachine extends Machine {
  readonly #gauges: Gauges;

  constructor(
    { table, semantics }: Machine,
    merged: Int32Array | undefined,
    gauges: Gauges,
  ) {
    super(table, semantics, [], { merged });
    this.#gauges = gauges;
  }

  override start(into?: State): State {
    const state = super.start(into);
    state[this.#gauges.watched[0]] = 1;
    return state;
  }

  override step(state: State, thread: number): number {
    const { copies, watched, misses } = this.#gauges;
    const { op } = this.local(state, thread);
    const mine = state[watched[thread]] === 1;
    if (mine && !isActive(state, thread)) state[misses] = 0;
    const result = super.step(state, thread);
    // Which way a timeout goes is left out.
    this.options = 1;
    if (result < IDLE || op.word === NO_WORD) return result;

    const copy = copies[op.word];
    if (!mine) state[copy] = yielded(state[copy], needOf(op));
    else if (state[copy] < needOf(op)) {
      state[copy] = needOf(op);
      state[misses] = Math.min(state[misses] + 1, MAX_MISSES);
    }
    // An iteration of a spin is not idle here: it can move a line.
    return MOVED;
  }
}
