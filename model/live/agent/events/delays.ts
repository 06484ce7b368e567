// Decides which events of a thread are delayed, and notes what passes them.
//
// An event's id comes from its call, its line and how often that line has run, so it means the same
// in the next run. Independent draws miss simple races, so the seed picks one strategy for a run:
// one event alone, the events of one line, the events of one way, or any of them.

import process from "node:process";
import { type AsyncCall, isOfRunner, type Way } from "../../protocol.ts";
import { canAfford, spend } from "../budget.ts";
import { tell } from "../channel.ts";
import { hashOf } from "../identity.ts";
import { now } from "../natives.ts";
import { callerFile, framesHere, type Mark, mark, placeOf } from "../places.ts";
import { isInRunner } from "../runners.ts";
import { chance, isOfV4, me, numbers, plan, start } from "../tables.ts";

const { setTimeout } = process.getBuiltinModule("node:timers");

/** In milliseconds. */
export const [MIN_DELAY, MAX_DELAY] = [10, 150];
/** A thread's later events are left alone, as each costs a stack. */
const MAX_EVENTS = 5000;
/** The checker hears of so many events of each line, and of so many that pass a delayed one. */
const [MAX_TOLD, MAX_PASSING] = [8, 3];

export const delaysEvents: boolean = plan.role === "ordered" && !isOfV4;

export interface Point {
  readonly call: string;
  readonly mark: Mark;
  readonly line: string;
}

export interface Delay {
  readonly id: string;
  readonly milliseconds: number;
}

const counts = new Map<string, number>();
/** By the id of each event that is being delayed: the lines of what has passed it. */
const held = new Map<string, { point: Point; by: Set<string> }>();
let [eventsLeft, isOurs] = [MAX_EVENTS, false];

/** Where a call is made, unless it is a test runner's own. With `isDirect`, the runtime's own calls are left out too. */
export function pointOf(call: string, isDirect = true): Point | undefined {
  if (isInRunner || eventsLeft === 0 || isDirect && isCalledByRuntime()) {
    return undefined;
  }
  eventsLeft--;
  const marked = mark();
  const frames = framesHere(marked);
  const own = frames.find(([file]) => !file.includes("node_modules"));
  if (!own && frames.some(([file]) => isOfRunner(file))) return undefined;
  const [file = "", line] = own ?? frames[0] ?? [];
  return {
    call,
    mark: marked,
    line: `${start.process} ${numbers[me]} ${call} ${
      file.replace(/.*[\\/]/, "")
    } ${line}`,
  };
}

/** A file's stream is the exception, since its reads and writes are events of the program's. */
function isCalledByRuntime(): boolean {
  return /^(?:node|ext):(?!.*streams)/.test(callerFile());
}

/** Call it once for each way in which an event could be delayed. */
export function delayOf(point: Point, way: Way): Delay | undefined {
  const hash = hashOf(`${point.line} ${way}`);
  const line = hash.toString(36);
  const count = counts.get(line) ?? 0;
  counts.set(line, count + 1);
  const id = `${line}.${count}`;
  const milliseconds = plan.delays ? plan.delays[id] : draw(hash, count, way);
  if (milliseconds) {
    tell({ type: "event", id, way, delay: milliseconds, event: callOf(point) });
  } else if (count < MAX_TOLD) tell({ type: "event", id, way });
  return milliseconds ? { id, milliseconds } : undefined;
}

/** Keeps a delay that has not been made out of the schedule. */
export function withdraw({ id }: Delay, way: Way): void {
  tell({ type: "event", id, way });
}

const known = Object.keys(plan.events ?? {});
const pick = <T>(purpose: number, items: readonly T[]) =>
  items[Math.floor(runChance(purpose) * items.length)];
/** The same in all processes of a run. */
const runChance = (purpose: number) =>
  hashOf(`${purpose} ${plan.seed - start.process >>> 0} ${purpose}`) % 9973 /
  9973;
const strategy = known.length === 0
  ? "any"
  : (["event", "line", "way", "event", "any"] as const)[
    (plan.seed - start.process >>> 0) % 5
  ];
const [theEvent = "", theWay] = [
  pick(1, known),
  pick(2, [...new Set(Object.values(plan.events ?? {}))]),
];

function draw(hash: number, count: number, way: Way): number {
  const [line, number] = [hash.toString(36), chance(12, hash, count)];
  const isChosen = {
    event: theEvent === `${line}.${count}`,
    line: theEvent.startsWith(`${line}.`) && number < 0.6,
    way: way === theWay && number < 0.5,
    any: number < 0.2,
  }[strategy];
  if (!isChosen) return 0;
  // One delay alone is long enough to let most things pass.
  const least = strategy === "event" ? 45 : MIN_DELAY;
  const milliseconds = Math.round(
    least * (MAX_DELAY / least) ** chance(13, hash, count),
  );
  return canAfford(milliseconds) ? milliseconds : 0;
}

function callOf({ call, mark }: Point): AsyncCall {
  return { call, place: placeOf(mark) };
}

/** Call it as the program hears of an event. */
export function noteCome(point: Point): void {
  underWay.delete(point);
  for (const [id, { point: delayed, by }] of held) {
    if (delayed === point || by.size === MAX_PASSING || by.has(point.line)) {
      continue;
    }
    by.add(point.line);
    // The program may fail before the delay ends.
    tell({ type: "passed", id, by: callOf(point) });
  }
}

/** The calls that have begun and not ended. */
export const underWay: Set<Point> = new Set();

/** For a timer that a stall has brought forward: the calls that it has passed. */
export function noteOvertaken({ id }: Delay, calls: readonly Point[]): void {
  for (
    const call of calls.filter((each) => underWay.has(each)).slice(
      0,
      MAX_PASSING,
    )
  ) {
    tell({ type: "passed", id, by: callOf(call), isOvertaken: true });
  }
}

/** Begins a delay. Returns a function that ends it. */
export function beginDelay(
  point: Point,
  { id, milliseconds }: Delay,
): () => void {
  held.set(id, { point, by: new Set() });
  spend(now(), now() + milliseconds);
  return () => void held.delete(id);
}

/** Calls `then` after a delay, from a timer that keeps the thread alive as the event would have. */
export function postpone(
  point: Point,
  delay: Delay,
  then: () => void,
): NodeJS.Timeout {
  const end = beginDelay(point, delay);
  isOurs = true;
  const timer = setTimeout(() => (end(), then()), delay.milliseconds);
  isOurs = false;
  return timer;
}

/** Whether the timer that is being set is that of a delay. */
export function isDelayTimer(): boolean {
  return isOurs;
}
