// Each thread's priority, of which the highest goes first. The seed picks one strategy for a run:
//
// - Partial order sampling (Yuan, Yang and Gu, 2018) draws a new priority for a thread after each
//   of its steps, and for each thread whose next step conflicts with that one.
// - PCT (Burckhardt et al., 2010) keeps the priorities, but drops the leader at a few random steps.
// - In bursts all priorities are drawn anew now and then, which finds a bug that needs one thread to
//   stand still for a while, and then another. With an odd seed the bursts are short, which finds a
//   bug that needs several switches close together, such as a wake-up that a third thread steals.
// - In lockstep a thread drops after every step, so that all come to each point together.
// - With no priorities, threads run as the system lets them.
//
// A worker takes longer to start than most programs do to run. So in two runs of three, workers
// gather: each outranks everyone until it has started, and so they all begin together.

import {
  chance,
  floats,
  ints,
  isOfV4,
  me,
  numbers,
  plan,
  slots,
} from "./tables.ts";

const STRATEGIES = [
  "sampling",
  "bursts",
  "none",
  "pct",
  "bursts",
  "lockstep",
  "bursts",
] as const;

const strategy = plan.role === "ordered"
  ? STRATEGIES[plan.seed % STRATEGIES.length]
  : "none";
export const isRanked: boolean = strategy !== "none";
export const gathers: boolean = plan.seed % 3 !== 1;

/**
 * A thread that takes this many steps in a row that change nothing is probably spinning. It
 * drops until another thread changes something, and then has a few steps to notice.
 */
const [MAX_IDLE_STEPS, STEPS_TO_NOTICE] = [12, 4];
/** After this many steps it drops for good, since some spins do change something. */
const MAX_STEPS = 2000;

/** What a step that touches no word conflicts on. */
export const NO_WORD = -1;

/** By slot. Drawn priorities are from 0 to 1, and each drop goes below all others. */
const priorities = floats("priorities");
/** By slot: its priority as a spinner, which holds while the count of changes is as noted. */
const [spinPriorities, spunAt] = [floats("spin priorities"), floats("spun at")];
const counts = floats("priority counts", 2);
const [LOWEST, CHANGES] = [0, 1];
/** By slot: the bucket of the word that the step touches at which it waits. */
const next = ints("next");

const drops = new Set(
  Array.from(
    { length: strategy === "pct" ? 1 + 3 * chance(2) : 0 },
    (_, i) => Math.floor(chance(3, i) * plan.horizon),
  ),
);

/** How many changes a burst has on average, from 1 to 3 or from 3 to 30. Spinning does not count. */
const burst = plan.seed % 2 === 1 && !isOfV4
  ? 3 ** chance(10)
  : 3 * 10 ** chance(10);

let [idleSteps, stepsSinceDrop] = [0, 0];

export function priorityOf(slot: number): number {
  return spunAt[slot] === counts[CHANGES] + 1
    ? spinPriorities[slot]
    : priorities[slot];
}

export function draw(slot: number, step: number): void {
  priorities[slot] = chance(4, numbers[slot], step);
}

/** For a worker that is starting. */
export function admit(slot: number, step: number): void {
  if (gathers) priorities[slot] = Infinity;
  else draw(slot, step);
}

export function drop(slot: number): void {
  priorities[slot] = --counts[LOWEST];
}

export function announce(word: number): void {
  next[me] = word;
}

/** Call it after each step of this thread's. Returns whether any priority has changed. */
export function rerank(step: number, word: number, changes: boolean): boolean {
  if (changes) counts[CHANGES]++;
  idleSteps = changes ? 0 : idleSteps + 1;
  if (idleSteps >= MAX_IDLE_STEPS) {
    idleSteps -= STEPS_TO_NOTICE;
    spinPriorities[me] = --counts[LOWEST];
    spunAt[me] = counts[CHANGES] + 1;
    return true;
  }
  if (
    ++stepsSinceDrop >= MAX_STEPS || strategy === "lockstep" || drops.has(step)
  ) {
    stepsSinceDrop = 0;
    drop(me);
    return true;
  }
  const isBurstOver = strategy === "bursts" && changes &&
    chance(11, step) * burst < 1;
  if (strategy !== "sampling" && !isBurstOver) return false;
  for (let slot = 0; slot < slots(); slot++) {
    const isDue = isBurstOver || slot === me || changes && next[slot] === word;
    if (isDue && priorities[slot] < Infinity) draw(slot, step);
  }
  return true;
}

if (me === 0) draw(0, 0);
