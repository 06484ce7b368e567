// Probabilistic concurrency testing, after Burckhardt and others. Threads get random
// priorities, the highest that can move does, and at a few random steps the running thread
// drops to the lowest. Each such change is one preemption, so shrinking them leaves the
// fewest that a bug needs.
//
// A program with many workers also gets runs of another kind. Its main thread first starts them
// all, and an event loop turns only when nothing else can move, as each new order of events costs
// a replay. The changes come early more often than late, before the first workers have finished.
// And in some runs the workers go in lockstep, which is how a ring of them deadlocks.

import fc from "fast-check";
import type { Machine } from "../core/machine.ts";
import { NO_WORD, readsValue } from "../core/operation.ts";
import { BLOCKED, CRASH, IDLE, JUMP, MOVED } from "../core/results.ts";
import { field, SLEEP } from "../core/state.ts";
import { Execution } from "./execute.ts";
import { sample } from "./sample.ts";
import type { Progress, Searching, SearchOptions } from "./search.ts";

const MAX_CHANGES = 3;
/** How many of a preempted thread's last reads are watched. */
const WATCHED = 4;

/** What happens at a change, besides the drop. */
const EFFECTS = [
  "nothing",
  "nothing",
  // The thread comes back when a word that it has read returns to that value: the ABA problem.
  "watch",
  // These are options for the thread's step, in place of the drop.
  1,
  JUMP,
  CRASH,
] as const;

interface Schedule {
  /** The threads, from the highest priority down. */
  readonly order: readonly number[];
  readonly changes: readonly (readonly [step: number, effect: number])[];
  /** For many workers: after how many steps the running thread always drops. */
  readonly quantum?: number;
}

interface Read {
  readonly thread: number;
  readonly word: number;
  readonly value: number;
  hasChanged: boolean;
}

const QUANTA = [Infinity, Infinity, Infinity, Infinity, Infinity, 1, 2, 3];

export function searchByPriorities(
  machine: Machine,
  options: SearchOptions,
  progress: Progress,
  isForMany = false,
): Searching {
  const threads = [...Array(machine.threads).keys()];
  const effects = EFFECTS.length - (machine.system.crashes > 0 ? 1 : 2);
  /** The steps of a run, as far as is known. */
  let length = 0;
  const steps = () =>
    isForMany
      ? fc.tuple(fc.nat(length), fc.nat(5)).map(([step, shift]) =>
        step >> shift
      )
      : fc.nat(length);
  return sample(machine, options, progress, {
    count: "priorityRuns",
    schedules: () =>
      fc.record({
        order: fc.shuffledSubarray(threads, { minLength: threads.length }),
        changes: fc.array(fc.tuple(steps(), fc.nat(effects)), {
          maxLength: length > 0 ? MAX_CHANGES : 0,
        }),
        ...isForMany && { quantum: fc.constantFrom(...QUANTA) },
      }),
    execute(schedule) {
      const execution = execute(machine, schedule, 4 * length || Infinity);
      length = Math.max(
        length,
        Math.min(execution.moves.length, 2 * length || Infinity),
      );
      return execution;
    },
  });
}

function execute(
  machine: Machine,
  schedule: Schedule,
  most: number,
): Execution {
  const execution = new Execution(machine);
  const { state, moves } = execution;
  const order = [...schedule.order];
  const { quantum } = schedule;
  const isIdle = (thread: number) =>
    machine.local(state, thread).op.kind === "idle";
  while (
    quantum && !isIdle(0) && moves.length < most &&
    execution.advance(0, 1, true)
  );
  const changes = schedule.changes
    .map(([step, effect]) => [moves.length + step, effect])
    .sort(([a], [b]) => a - b);
  const reads: Read[][] = order.map(() => []);
  let watched: Read[] = [];
  const drop = (i: number) => order.push(...order.splice(i, 1));

  const isBusy = (thread: number) =>
    !isIdle(thread) && machine.trial(state, thread) > IDLE;
  let inARow = 0;

  // A spinning thread drops too, or it would run for ever. When all keep on doing so, the
  // end of any schedule will do.
  for (let i = 0, drops = 0; i < order.length && drops < 8 * order.length;) {
    if (execution.isBroken || moves.length >= most) break;
    const thread = order[i];
    if (quantum && isIdle(thread) && order.slice(i).some(isBusy)) {
      i++;
      continue;
    }
    const { op } = machine.local(state, thread);
    let option = 0;
    if (changes[0]?.[0] <= moves.length && op.kind !== "return") {
      const effect = EFFECTS[changes.shift()![1]];
      if (effect === "watch") watched.push(...reads[thread]);
      if (typeof effect === "number") option = effect;
      else {
        drop(i);
        continue;
      }
    }
    const value = readsValue(op) ? machine.read(state, op.word) : -1;
    const ahead = (changes[0]?.[0] ?? Infinity) - moves.length;
    const result = execution.step(thread, option, ahead);
    if (result <= BLOCKED) {
      i++;
      continue;
    }
    if (
      value >= 0 &&
      reads[thread].push({ thread, word: op.word, value, hasChanged: false }) >
        WATCHED
    ) {
      reads[thread].shift();
    }
    if (result !== MOVED || field(state, thread, SLEEP) > 0) drop(i), drops++;
    else if (++inARow % (quantum ?? Infinity) === 0) drop(i);
    // Only these steps can let a thread of a higher priority go on.
    if (op.word === NO_WORD || op.kind === "notify") i = 0;

    const back = watched.find((each) => isBack(machine, state, each, op.word));
    if (!back) continue;
    watched = watched.filter((each) => each.thread !== back.thread);
    order.unshift(...order.splice(order.indexOf(back.thread), 1));
    i = 0;
  }
  return execution.finish();
}

function isBack(
  machine: Machine,
  state: Int32Array,
  read: Read,
  word: number,
): boolean {
  if (read.word !== word) return false;
  const isSame = machine.read(state, word) === read.value;
  read.hasChanged ||= !isSame;
  return isSame && read.hasChanged;
}
