// The memory that the agents of all threads share, and which thread this is.

import { type Instructions, MAX_THREADS } from "../protocol.ts";
import { joinRun } from "./identity.ts";
import { builtIn, SharedArrayBuffer } from "./natives.ts";
import { booted, KEY, type Start } from "./start.ts";

export const workerThreads = builtIn<typeof import("node:worker_threads")>(
  "node:worker_threads",
);

const given: Start | undefined = booted.start ??
  workerThreads.workerData?.start?.[KEY];

export const start: Start = given ?? { ...joinRun(), tables: {}, slot: 0 };
export const plan: Instructions = start.plan;

/** Whether this run replays a schedule of `v4`, which has no delayed event and no short burst. */
export const isOfV4: boolean = (plan.delays ?? plan.events) === undefined;

/** Node also loads the agent into threads of its own, such as that of `module.register`. */
export const isFollowed: boolean = plan.role !== "control" &&
  (given !== undefined || workerThreads.isMainThread);

/** Whether this is the process of a file that is being checked, and none that a command or a program has started. */
export const isRoot: boolean = start.process === 0;

/** This thread's index in the tables. A slot is used again when its thread has gone. */
export const me: number = start.slot;

/** The main thread makes each table. Pages that nobody touches cost nothing. */
function table(name: string, bytes: number): SharedArrayBuffer {
  return start.tables[name] ??= new SharedArrayBuffer(bytes);
}

/** Whether a buffer is the agent's own, and so needs no shadow. */
export function isTable(buffer: object): boolean {
  return Object.values<object>(start.tables).includes(buffer);
}

export function ints(name: string, length: number = MAX_THREADS): Int32Array {
  return new Int32Array(table(name, 4 * length));
}

export function floats(
  name: string,
  length: number = MAX_THREADS,
): Float64Array {
  return new Float64Array(table(name, 8 * length));
}

//   STARTING → RUNNING ⇄ ASLEEP, in `Atomics.wait`, a stall or a hold
//                      ⇄ IDLE, between two tasks
//                      → LEAVING → GONE, once its parent has heard of it
//   any state → GONE, by `terminate` or with its parent
export const [RUNNING, STARTING, ASLEEP, IDLE, LEAVING, GONE] = [
  0,
  1,
  2,
  3,
  4,
  5,
];

/** By slot. */
export const states: Int32Array = ints("states");
/** By slot: its thread's number, which no other thread of the run has. */
export const numbers: Int32Array = ints("numbers");
/** By slot: the slot of the thread that started it. */
export const parents: Int32Array = ints("parents");

const highest = ints("highest", 1);

/** How many slots have ever been used. */
export function slots(): number {
  return highest[0] + 1;
}

/** Whether a thread has made its last access. */
export function hasEnded(slot: number): boolean {
  return states[slot] >= LEAVING;
}

/** Returns a slot for a new thread, if there is one. Call it within a step. */
export function freeSlot(): number | undefined {
  if (slots() < MAX_THREADS) return ++highest[0];
  const slot = states.indexOf(GONE);
  return slot < 0 ? undefined : slot;
}

/** A number from 0 to 1 that depends only on the run's seed and on the arguments. */
export function chance(purpose: number, a = 0, b = 0): number {
  return (mix(mix(mix(plan.seed, purpose), a), b) >>> 0) / 2 ** 32;
}

function mix(hash: number, part: number): number {
  hash = Math.imul(hash ^ part, 0x9e37_79b1) + 0x7f4a_7c15;
  hash = Math.imul(hash ^ hash >>> 16, 0x85eb_ca6b);
  return hash ^ hash >>> 13;
}
