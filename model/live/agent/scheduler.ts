// Orders the steps of all threads. Between steps they run in parallel.
//
// A step is `begin`, its effect, and `end`, under one lock. In `begin` a thread waits until
// it is the leader: the thread of highest priority that can run, or in a replay the one whose turn
// it is. Every schedule that results is one that the system could have chosen too.
//
// No thread is held for long. A leader that does not come is passed over, and all holding is
// paid from the budget of budget.ts.

import { canAfford, spend } from "./budget.ts";
import { steps } from "./history.ts";
import { Mutex } from "./mutex.ts";
import { nextTick, notify, now, queueMicrotask, wait } from "./natives.ts";
import {
  announce,
  draw,
  drop,
  gathers,
  isRanked,
  NO_WORD,
  priorityOf,
  rerank,
} from "./priorities.ts";
import {
  ASLEEP,
  chance,
  floats,
  IDLE,
  ints,
  me,
  numbers,
  plan,
  RUNNING,
  slots,
  STARTING,
  states,
} from "./tables.ts";
import { noteTest } from "./tests.ts";

// In milliseconds.
const [FOR_RUNNING, FOR_STARTING, FOR_REPLAY] = [50, 400, 700];
const [LOOK_AGAIN, MAX_STALL] = [10, 150];

/** How many steps go unordered when the budget has run out. */
const FREE_STEPS = 2000;
const NOBODY = -1;

export const stepLock: Mutex = new Mutex("steps");

const shared = floats("scheduler", 3);
const [LEADER, FREE_UNTIL, HAS_STRAYED] = [0, 1, 2];
/** By slot: 1 while it waits to lead. It sleeps on this word. */
const held = ints("held");
/** By slot: how many messages and wake-ups are on their way to it. */
const mail = ints("mail");

/** The number of the step at which each choice of a replay ends. */
const ends: number[] = [];
for (const [, length] of plan.choices) ends.push((ends.at(-1) ?? 0) + length);

/** A third of the runs have stalls, about three in each thread. */
const stallChance = plan.role === "ordered" && chance(5) < 1 / 3
  ? 3 / Math.min(plan.horizon, 1e4)
  : 0;
let stallChances = 0;
let isInTask = false;

/** Waits for this thread's turn, and takes the lock. `word` is the bucket that it will touch. */
export function begin(word: number = NO_WORD, isSpawn = false): void {
  stepLock.enter();
  if (states[me] === STARTING) draw(me, 0);
  if (states[me] !== RUNNING) become(RUNNING);
  if (!isInTask) watchTask();
  if (stallChance > 0) stall(stallChance);
  if (shared[LEADER] !== me && isOrdered()) awaitTurn(word, isSpawn);
}

/** `changes` says whether the step has changed anything that another thread can see. */
export function end(word: number = NO_WORD, changes = true): void {
  if (isOrdered() && (rerank(steps(), word, changes) || ends.length > 0)) {
    elect();
  }
  stepLock.leave();
}

/** Takes a step that touches no word. */
export function step<T>(effect: () => T): T {
  begin();
  try {
    return effect();
  } finally {
    end();
  }
}

/** Does something under the lock, without its being a step. */
export function locked<T>(action: () => T): T {
  stepLock.enter();
  try {
    return action();
  } finally {
    stepLock.leave();
  }
}

/** Changes a thread's state. Call it under the lock. */
export function become(state: number, slot: number = me): void {
  states[slot] = state;
  if (state === STARTING) mail[slot] = 0;
  elect();
}

/** Counts a message or a wake-up that has been sent to a thread, or with -1 has come. */
export function expect(slot: number, amount: 1 | -1): void {
  mail[slot] = Math.max(mail[slot] + amount, 0);
  elect();
}

/** Perhaps makes a timer that has just been set late, so that a message can pass it. */
export function stallAtTimer(): void {
  if (stallChance > 0) locked(() => stall(0.3));
}

/** Gives up a replay, whose next steps may be those of a thread that is now held. */
export function stray(): void {
  shared[HAS_STRAYED] = 1;
}

function isReplaying(): boolean {
  return ends.length > 0 && steps() < ends[ends.length - 1] &&
    shared[HAS_STRAYED] === 0;
}

function isOrdered(): boolean {
  return isRanked && steps() >= shared[FREE_UNTIL] || isReplaying();
}

function elect(): void {
  const best = highestRanked();
  const isGathering = best !== NOBODY && priorityOf(best) === Infinity;
  const leader = shared[LEADER] = isReplaying() && !isGathering
    ? plan.choices[ends.findIndex((end) => end > steps())][0]
    : best;
  if (leader === NOBODY || held[leader] === 0) return;
  held[leader] = 0;
  notify(held, leader);
}

function highestRanked(): number {
  let best = NOBODY;
  for (let slot = 0; slot < slots(); slot++) {
    const state = states[slot];
    const canRun = state <= STARTING || state === IDLE && mail[slot] > 0;
    if (canRun && (best === NOBODY || priorityOf(slot) > priorityOf(best))) {
      best = slot;
    }
  }
  return best;
}

function awaitTurn(word: number, isSpawn: boolean): void {
  announce(word);
  elect();
  let [seen, since] = [steps(), now()];
  while (shared[LEADER] !== me && isOrdered()) {
    const leader = shared[LEADER];
    const isStarting = states[leader] === STARTING;
    if (isSpawn && gathers && (isStarting || !isReplaying())) return;
    const from = now();
    if (steps() !== seen) [seen, since] = [steps(), from];
    const patience = isStarting ? FOR_STARTING : FOR_RUNNING;
    if (from - since > (isReplaying() ? FOR_REPLAY : patience)) {
      passOver(leader);
      since = from;
      continue;
    }
    held[me] = 1;
    stepLock.leave();
    wait(held, me, 1, LOOK_AGAIN);
    stepLock.enter();
    held[me] = 0;
    // To wait for a thread that is starting delays nothing, unless it delays another's start.
    if (!isReplaying() && (isSpawn || !isStarting)) pay(from);
  }
}

function passOver(leader: number): void {
  if (isReplaying() && priorityOf(leader) < Infinity) stray();
  drop(leader);
  mail[leader] = 0;
  elect();
}

function pay(from: number): void {
  spend(from, now());
  if (!canAfford(0)) shared[FREE_UNTIL] = steps() + FREE_STEPS;
}

/** Sleeps for some milliseconds, with a probability. Call it under the lock. */
function stall(probability: number): void {
  if (chance(6, numbers[me], ++stallChances) >= probability) return;
  const length = MAX_STALL ** chance(7, numbers[me], stallChances);
  if (!canAfford(length)) return;
  const [from, state] = [now(), states[me]];
  become(ASLEEP);
  stepLock.leave();
  wait(held, me, 0, length);
  stepLock.enter();
  become(state);
  pay(from);
}

/** A tick that a microtask asks for comes when no microtask is left, so the task is over. */
function watchTask(): void {
  isInTask = true;
  noteTest();
  queueMicrotask(() => nextTick(endTask));
}

function endTask(): void {
  isInTask = false;
  locked(() => states[me] === RUNNING && become(IDLE));
}
