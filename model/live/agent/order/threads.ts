// The steps of a worker's life, whichever kind it is. Its start comes after all that its parent
// has done, and news of its end comes after all that it has done itself.

import { MAX_THREADS } from "../../protocol.ts";
import { refuse, tell } from "../channel.ts";
import { note, placeOfStep, steps } from "../history.ts";
import { fork, joinThread } from "../memory/clocks.ts";
import { placeOf } from "../places.ts";
import { admit } from "../priorities.ts";
import { noteDeath } from "../rest.ts";
import { isInRunner } from "../runners.ts";
import { become, begin, end, locked, step } from "../scheduler.ts";
import type { Start } from "../start.ts";
import {
  freeSlot,
  GONE,
  hasEnded,
  ints,
  LEAVING,
  me,
  numbers,
  parents,
  slots,
  start,
  STARTING,
  states,
} from "../tables.ts";

/** This thread's workers, by number. */
export const workersByNumber: Map<number, WeakRef<object>> = new Map();

const lastNumber = ints("last thread", 1);

/** A worker, as its parent knows it. */
export interface Child {
  readonly slot: number;
  readonly number: number;
}

export const children: WeakMap<object, Child> = new WeakMap();

/** The slot of a worker that has not gone. */
export function slotOf(worker: object): number | undefined {
  const child = children.get(worker);
  return child && isThere(child) ? child.slot : undefined;
}

function isThere({ slot, number }: Child): boolean {
  return numbers[slot] === number && states[slot] !== GONE;
}

/** `target` is what the worker runs. `create` starts it with what its agent needs. */
export function spawn<Worker extends object>(
  target: unknown,
  name: unknown,
  create: (start: Start) => Worker,
): Worker {
  const child = claim(nameOf(target, name), placeOfStep());
  try {
    const { plan, tables, process } = start;
    const worker = create({
      plan,
      tables,
      process,
      isInRunner,
      slot: child.slot,
    });
    children.set(worker, child);
    workersByNumber.set(child.number, new WeakRef(worker));
    return worker;
  } catch (error) {
    locked(() => bury(child.slot));
    throw error;
  }
}

function claim(name: string, place: number): Child {
  begin(undefined, true);
  try {
    const slot = freeSlot() ?? refuse(
      `The program starts more than the ${MAX_THREADS} threads that a live run takes at once`,
      placeOf(),
    );
    const number = numbers[slot] = ++lastNumber[0];
    tell({ type: "thread", thread: number, name });
    parents[slot] = me;
    fork(slot);
    admit(slot, steps());
    note("spawn", place, { a: number });
    become(STARTING, slot);
    return { slot, number };
  } finally {
    end();
  }
}

function nameOf(target: unknown, name: unknown): string {
  if (typeof name === "string" && name !== "") return name;
  const isInline = /^(?:data|blob):|^$/.test(`${target}`);
  const file = `${target}`.replace(/[?#].*/, "").split(/[\\/]/).at(-1)!;
  return isInline
    ? "inline"
    : URL.canParse(`${target}`)
    ? decodeURI(file)
    : file;
}

export function noteExit(code: number): void {
  step(() => {
    note("exit", 0, { a: code });
    tell({ type: "ended", thread: numbers[me] });
    buryChildren(me);
    become(LEAVING);
  });
}

/** For `close`, which stops a worker on Deno at once. */
export function noteClose(): void {
  noteExit(0);
  locked(() => bury(me));
}

export function noteTerminate(worker: object): void {
  const child = children.get(worker);
  if (!child || !isThere(child)) return;
  const place = placeOfStep();
  step(() => {
    note("terminate", place, { a: child.number });
    bury(child.slot);
  });
}

/** For the parent, when a worker has failed or exited. News that nobody hears orders nothing. */
export function noteNews(
  worker: object,
  { hasExited, isHeard }: { hasExited: boolean; isHeard: boolean },
): void {
  const child = children.get(worker);
  if (!child) return;
  step(() => {
    note("receive", 0, { a: child.number });
    if (hasExited && isThere(child)) bury(child.slot);
    if (isHeard) joinFamily(child.slot);
  });
}

/** For a thread whose event loop has run out of work, as it does only once its workers have ended. */
export function joinEndedWorkers(): void {
  for (let slot = 1; slot < slots(); slot++) {
    if (isYounger(slot, me) && hasEnded(slot)) joinFamily(slot);
  }
}

function joinFamily(slot: number): void {
  joinThread(slot);
  for (let other = 1; other < slots(); other++) {
    if (isYounger(other, slot)) joinFamily(other);
  }
}

function isYounger(child: number, parent: number): boolean {
  return parents[child] === parent && numbers[child] > numbers[parent];
}

function bury(slot: number): void {
  buryChildren(slot);
  tell({ type: "ended", thread: numbers[slot] });
  become(GONE, slot);
  noteDeath();
}

function buryChildren(slot: number): void {
  for (let other = 1; other < slots(); other++) {
    if (isYounger(other, slot) && states[other] !== GONE) bury(other);
  }
}
