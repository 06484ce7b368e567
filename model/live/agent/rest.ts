// Says what each thread is doing, and finds out when nothing can ever happen again.
//
// That may be so when no step has been taken for some turns of every thread's event loop, and
// each thread has found at each turn that it has nothing to come. The checker decides how many
// turns are enough. Turns are counted, and not time, since a busy machine stretches time.

import type { Doing, Element } from "../protocol.ts";
import {
  ASLEEP,
  floats,
  GONE,
  IDLE,
  LEAVING,
  me,
  numbers,
  parents,
  RUNNING,
  slots,
  states,
} from "./tables.ts";
import { tell } from "./channel.ts";
import { history, steps } from "./history.ts";
import { before, isDeno, now, setInterval, stringify } from "./natives.ts";
import { type Mark, placeOf } from "./places.ts";
import { become, locked } from "./scheduler.ts";
import { toCome } from "./to_come.ts";
import { runningTest } from "./tests.ts";
import { forgetSettledAwaits, stuckAwaits, topLevel } from "./top_level.ts";
import { hasUnseenThread } from "./blind_spots.ts";

/** In milliseconds. */
export const TICK = 50;
/** A thread whose loop has turned this often has no message on its way to it. */
const QUIET_TURNS = 2;
/** Deno may take two seconds to stop a worker, and frees its Web Locks or exits only then. */
const DYING = 4000;

/** A wait on a word, or for a Web Lock. */
export interface Pending {
  readonly element?: Element;
  /** The Web Lock, in the words of a report. */
  readonly lock?: string;
  readonly isTimed: boolean;
  readonly mark?: Mark;
}

/** This thread's waits that do not block it. */
export const pending: Set<Pending> = new Set();

/** By slot: for how many turns the thread has been quiet, and at which count of steps. */
const [quietTurns, quietAt] = [floats("quiet turns"), floats("quiet at")];
const lastDeath = floats("last death", 1);

let said = { text: "", at: 0 };
let [untilPulse, lastPulse] = [1, 0];

export function noteDeath(): void {
  lastDeath[0] = now();
}

/** Call it at each step, for a thread that is too busy to tick. */
export function pulse(): void {
  if (--untilPulse > 0) return;
  untilPulse = 1024;
  if (now() - lastPulse < 4 * TICK) return;
  lastPulse = now();
  say({ kind: "runs", place: placeOf() });
}

/** Call it at each tick, with the wait if the thread is blocked in one. */
export function look(blocked?: Pending): void {
  const doing = blocked ? doingAsleep(blocked) : doingIdle();
  const count = steps();
  const isQuiet = doing.kind !== "expects" && count === quietAt[me];
  quietTurns[me] = isQuiet ? quietTurns[me] + 1 : 0;
  quietAt[me] = count;
  say(doing);
  const turns = me === 0 ? turnsOfQuiet(count) : 0;
  if (turns >= QUIET_TURNS) tell({ type: "quiet", turns, history: history() });
}

/** The checker takes a thread that has been silent for long to be computing. */
export function say(doing: Doing): void {
  const text = stringify(doing);
  if (text === said.text && now() - said.at < 10 * TICK) return;
  said = { text, at: now() };
  tell({ type: "doing", thread: numbers[me], steps: steps(), doing });
}

export function doingAsleep({ element, isTimed, mark }: Pending): Doing {
  const where = { element, place: placeOf(mark), test: runningTest() };
  return isTimed
    ? { kind: "expects", what: "a timeout", ...where }
    : { kind: "sleeps", ...where };
}

export function doingIdle(): Doing {
  const waits = [...pending];
  const { element, lock, mark = topLevel.mark } = waits.at(-1) ?? {};
  const place = mark ? placeOf(mark) : 0;
  const awaitsDeath = isDeno && now() - lastDeath[0] < DYING &&
    (me === 0 && !mark || waits.some((each) => each.lock !== undefined));
  const what = waits.some((each) => each.isTimed)
    ? "a timeout"
    : awaitsDeath
    ? "a worker to stop"
    : !topLevel.hasBegun
    ? "its modules"
    : hasUnseenThread()
    ? "a thread that the checker does not follow"
    : toCome();
  const where = { element, place, test: runningTest() };
  if (what) {
    const either = lock ? `${lock}, or for ${what}` : what;
    return { kind: "expects", what: either, ...where };
  }
  if (lock) return { kind: "awaits", what: lock, ...where };
  const kind = mark || where.test ? "awaits" : "listens";
  return { kind, ...where, awaits: element ? [] : stuckAwaits() };
}

/** For how many turns every thread has been quiet. */
function turnsOfQuiet(count: number): number {
  let turns = Infinity;
  for (let slot = 0; slot < slots(); slot++) {
    // A parent that sleeps cannot hear that its worker has exited.
    const hasEnded = states[slot] === GONE ||
      states[slot] === LEAVING && states[parents[slot]] === ASLEEP;
    if (hasEnded) continue;
    turns = Math.min(turns, quietAt[slot] === count ? quietTurns[slot] : 0);
  }
  return steps() === count ? turns : 0;
}

export function startTicking(): void {
  const ticker = setInterval(() => {
    if (states[me] === RUNNING) locked(() => become(IDLE));
    forgetSettledAwaits();
    look();
  }, TICK);
  before(globalThis, "gc", forgetSettledAwaits);
  (ticker as unknown as NodeJS.Timeout).unref();
}
