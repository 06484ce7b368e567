// Says what each thread is doing, and finds out when nothing can ever happen again.
//
// That is so when no step has been taken for several ticks, every thread has found at each of
// them that it has nothing to come, and the process has used no time to speak of. A thread that
// has ticked has turned its event loop, so no message is on its way to it.

import process from "node:process";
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
} from "./board.ts";
import { tell } from "./checker.ts";
import { history, steps } from "./history.ts";
import { isDeno, now, setInterval, stringify } from "./natives.ts";
import { type Mark, placeOf } from "./places.ts";
import { become, locked } from "./scheduler.ts";
import { toCome } from "./to_come.ts";
import { unseenWake } from "./unseen.ts";

/** In milliseconds. */
export const TICK = 100;
const QUIET_TICKS = 3;
/** Deno may take two seconds to stop a worker, and frees its Web Locks or exits only then. */
const DYING = 4000;
/** The share of a core that counts as no work, and what each thread's ticks may add to it. */
const [QUIET_LOAD, LOAD_OF_TICKS] = [0.04, 0.005];

/** A wait on a word, or for a Web Lock. */
export interface Pending {
  readonly element?: Element;
  readonly lock?: string;
  readonly isTimed: boolean;
  readonly mark?: Mark;
}

/** This thread's waits that do not block it. */
export const pending: Set<Pending> = new Set();

/** The last `await` at the top level of a module, until the first module has run to its end. */
export const topLevel: { mark?: Mark; isOver?: boolean } = {};

/** By slot: the count of steps, plus 1, at which it was found quiet for long enough. */
const quietAt = floats("quiet at");
const lastDeath = floats("last death", 1);

const { cpuUsage } = process;
let quiet = { steps: -1, ticks: 0, since: 0, cpu: 0 };
let said = { text: "", at: 0 };
let [untilPulse, lastPulse] = [1, 0];

export function noteDeath(): void {
  lastDeath[0] = now();
}

/** Call it at each step, for a thread that is too busy to tick. */
export function pulse(): void {
  if (--untilPulse > 0) return;
  untilPulse = 1024;
  if (now() - lastPulse < 2 * TICK) return;
  lastPulse = now();
  say({ kind: "runs", place: placeOf() });
}

/** Call it at each tick, with the wait if the thread is blocked in one. */
export function look(blocked?: Pending): void {
  const doing = blocked ? doingAsleep(blocked) : doingIdle();
  const count = steps();
  if (doing.kind === "expects" || count !== quiet.steps) {
    quiet = { steps: count, ticks: 0, since: now(), cpu: cpuTime() };
  }
  say(doing);
  quietAt[me] = ++quiet.ticks > QUIET_TICKS ? count + 1 : 0;
  if (me !== 0 || quiet.ticks <= QUIET_TICKS) return;
  const load = (cpuTime() - quiet.cpu) / (now() - quiet.since);
  if (load > QUIET_LOAD + LOAD_OF_TICKS * slots()) quiet.steps = -1;
  else if (isEveryoneQuiet(count)) tell({ type: "rest", history: history() });
}

/** The checker takes a thread that has been silent for long to be computing. */
function say(doing: Doing): void {
  const text = stringify(doing);
  if (text === said.text && now() - said.at < 5 * TICK) return;
  said = { text, at: now() };
  tell({ type: "doing", thread: numbers[me], steps: steps(), doing });
}

function cpuTime(): number {
  const { user, system } = cpuUsage();
  return (user + system) / 1000;
}

function doingAsleep({ element, isTimed, mark }: Pending): Doing {
  const place = placeOf(mark);
  return isTimed
    ? { kind: "expects", what: "a timeout", element, place }
    : { kind: "sleeps", element, place };
}

function doingIdle(): Doing {
  const waits = [...pending];
  const { element, lock, mark = topLevel.mark } = waits.at(-1) ?? {};
  const place = mark ? placeOf(mark) : 0;
  const awaitsDeath = isDeno && now() - lastDeath[0] < DYING &&
    (me === 0 && !mark || waits.some((each) => each.lock !== undefined));
  const what = waits.some((each) => each.isTimed)
    ? "a timeout"
    : awaitsDeath
    ? "a worker to stop"
    : toCome() ?? unseenWake();
  if (what) return { kind: "expects", what, element, place };
  if (lock !== undefined) {
    return { kind: "awaits", what: `the Web Lock "${lock}"`, place };
  }
  return { kind: mark ? "awaits" : "listens", element, place };
}

function isEveryoneQuiet(count: number): boolean {
  for (let slot = 0; slot < slots(); slot++) {
    // A parent that sleeps cannot hear that its worker has exited.
    const hasEnded = states[slot] === GONE ||
      states[slot] === LEAVING && states[parents[slot]] === ASLEEP;
    if (!hasEnded && quietAt[slot] !== count + 1) return false;
  }
  return steps() === count;
}

export function startTicking(): void {
  const ticker = setInterval(() => {
    if (states[me] === RUNNING) locked(() => become(IDLE));
    look();
  }, TICK);
  (ticker as unknown as NodeJS.Timeout).unref();
}
