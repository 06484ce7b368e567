// Proves a race by making its two accesses meet, as RaceFuzzer does (Sen, 2008).
//
// A thread is held just before an access to the byte. If another thread comes to a conflicting
// access meanwhile, both can go next. Nothing orders them then, whatever the clocks have missed.

import {
  type Access,
  type Element,
  MAX_THREADS,
  type Target,
} from "../../protocol.ts";
import { tell } from "../channel.ts";
import { history, steps } from "../history.ts";
import { compareExchange, notify, now, store, wait } from "../natives.ts";
import { innermostOf, placeOf, placeOfAccess } from "../places.ts";
import { become, locked, stray } from "../scheduler.ts";
import {
  ASLEEP,
  floats,
  hasEnded,
  ints,
  me,
  numbers,
  plan,
  slots,
  STARTING,
  states,
} from "../tables.ts";
import { slotOf, timeOf } from "./clocks.ts";

/** Only the first hold at each target is as long as the plan says. A thread has this many more. */
const [SHORT_HOLDS, SHORT_HOLD] = [20, 30];

/** A row for each slot and each of the four kinds of access, on its last such access to the byte. */
const [EPOCH, PLACE, STEPS, ORDINAL, IS_HELD, RELEASED] = [0, 1, 2, 3, 4, 5];
const FIELDS = 6;
const rows = floats("approaches", MAX_THREADS * 4 * FIELDS);

const hasMet = ints("has met", 1);
/** By target: 1 once a thread has had the long hold there. */
const wasHeld = ints("was held", 2);

let shortHolds = 0;

function rowOf(slot: number, isAtomic: number, isWrite: boolean): Float64Array {
  const first = FIELDS * (4 * slot + 2 * isAtomic + Number(isWrite));
  return rows.subarray(first, first + FIELDS);
}

/** The lowest bit of `epoch` says whether the access is atomic. */
export function accessOf(
  epoch: number,
  isWrite: boolean,
  place: number,
): Access {
  const thread = numbers[slotOf(epoch)];
  const isAtomic = (epoch & 1) === 1;
  return { thread, isWrite, isAtomic, place, time: timeOf(epoch) };
}

function accessIn(row: Float64Array, isWrite: boolean): Access {
  const access = accessOf(row[EPOCH], isWrite, row[PLACE]);
  return { ...access, steps: row[STEPS], ordinal: row[ORDINAL] };
}

/** A thread's last access of a kind that counted, and how long ago its long hold ended, if it had one. */
export function lastApproach(
  epoch: number,
  isWrite: boolean,
): { access: Access; lateBy?: number } | undefined {
  const row = rowOf(slotOf(epoch), epoch & 1, isWrite);
  if (row[ORDINAL] === 0) return undefined;
  const lateBy = row[RELEASED] > 0 ? now() - row[RELEASED] : undefined;
  return { access: accessIn(row, isWrite), lateBy };
}

/** Call it just before an access to the byte. */
export function approach(
  element: Element,
  epoch: number,
  isWrite: boolean,
  site: number,
): void {
  if (hasMet[0] !== 0) return;
  const row = rowOf(me, epoch & 1, isWrite);
  const place = placeOfAccess(site);
  const { lines } = plan.meeting!;
  const line = innermostOf(place)?.slice(0, 2).join(":");
  if (lines && line && (epoch & 1) === 0 && !lines.includes(line)) return;
  // A loop that repeats an access within an epoch has been held at all of it.
  if (row[EPOCH] !== epoch || !isSameLine(row[PLACE], place)) row[RELEASED] = 0;
  [row[EPOCH], row[PLACE], row[STEPS]] = [epoch, place, steps()];
  row[ORDINAL]++;
  const length = holdFor(accessIn(row, isWrite));
  if (length > 0) row[PLACE] = placeOf();

  const state = states[me];
  const other = locked(() => {
    const held = heldRival(epoch & 1, isWrite);
    if (held || length === 0) return held;
    row[IS_HELD] = 1;
    stray();
    become(ASLEEP);
  });
  if (other) return meet(element, other, accessOf(epoch, isWrite, placeOf()));
  if (length === 0) return;
  hold(length);
  locked(() => {
    row[IS_HELD] = 0;
    become(state);
  });
  if (length > SHORT_HOLD) row[RELEASED] = now();
}

function isSameLine(a: number, b: number): boolean {
  return `${innermostOf(a)}` === `${innermostOf(b)}`;
}

/** For how many milliseconds to hold this thread at an access. */
function holdFor(access: Access): number {
  const { targets, hold } = plan.meeting!;
  const target = targets.findIndex((each) => matches(each, access));
  if (target < 0 || !others().some((slot) => !hasEnded(slot))) return 0;
  if (compareExchange(wasHeld, target, 0, 1) === 0) return hold;
  return ++shortHolds <= SHORT_HOLDS ? SHORT_HOLD : 0;
}

function matches({ position, ...fields }: Target, access: Access): boolean {
  const mine = innermostOf(access.place)?.slice(1);
  return (!position || !mine || `${position}` === `${mine}`) &&
    Object.entries(fields).every(([key, value]) =>
      access[key as keyof Access] === value
    );
}

function others(): number[] {
  return [...Array(slots()).keys()].filter((slot) => slot !== me);
}

/** An access at which another thread is held, and which conflicts with one of this kind. */
function heldRival(isAtomic: number, isWrite: boolean): Access | undefined {
  for (const slot of others().filter((slot) => !hasEnded(slot))) {
    for (const theyAreAtomic of isAtomic ? [0] : [0, 1]) {
      for (const theyWrite of isWrite ? [true, false] : [true]) {
        const row = rowOf(slot, theyAreAtomic, theyWrite);
        if (row[IS_HELD] === 1) return accessIn(row, theyWrite);
      }
    }
  }
}

/** Time counts for little while a worker starts, since that depends on the machine. */
function hold(length: number): void {
  for (let left = length; left > 0;) {
    if (wait(hasMet, 0, 0, 10) !== "timed-out") return;
    const isStarting = others().some((slot) => states[slot] === STARTING);
    left -= isStarting ? 1 : 10;
  }
}

function meet(element: Element, earlier: Access, later: Access): void {
  const race = {
    address: plan.meeting!.address,
    element,
    earlier,
    later: { ...later, steps: steps() },
    hasMet: true,
    history: history(),
  };
  tell({ type: "race", race });
  store(hasMet, 0, 1);
  notify(hasMet, 0);
}
