// `Atomics.wait`, `waitAsync` and `notify`. The agent keeps the waiters itself, so that the
// scheduler knows who can run, and so that a sleeping thread can still say where it is.
// As in the standard, all three are ordered by the lock of their word's list of waiters.

import { NOT_EQUAL, SLEEPS, TIMED_OUT, VIEWS, WOKEN } from "../../protocol.ts";
import { ASLEEP, GONE, me, RUNNING, states } from "../board.ts";
import { cellsOf } from "../buffers.ts";
import { acquire, bucketOf, release } from "../clocks.ts";
import { note, placeOfStep } from "../history.ts";
import * as real from "../natives.ts";
import { mark } from "../places.ts";
import { look, type Pending, pending, TICK } from "../rest.ts";
import { become, begin, end, expect, locked, step } from "../scheduler.ts";
import { ATOMIC, type Cells } from "../shadow.ts";
import { NEVER } from "../to_come.ts";
import {
  bucketOfWord,
  primitive,
  toIndex,
  type Value,
  type Words,
} from "./atomics.ts";
import {
  dequeue,
  enqueue,
  free,
  owners,
  signals,
  waitersOn,
} from "./waiters.ts";

/** What a waiter's signal says. */
const [BLOCKS, AWAITS, NOTIFIED] = [0, 1, 2];
const RESULTS = ["not-equal", "timed-out"];

const [INT32, BIGINT64] = [VIEWS.indexOf("int32"), VIEWS.indexOf("bigint64")];

type Call = (view: Words, index: number, a: Value, b: number) => unknown;

interface Word {
  readonly view: Words;
  readonly index: number;
  readonly cells: Cells;
  readonly bucket: number;
  readonly offset: number;
}

/** Sends the calls that are sound, on memory that only JavaScript waits on, to `ours`. */
function follow(
  name: string,
  ours: (word: Word, a: Value, b: number) => unknown,
): void {
  real.wrap<Call>(Atomics, name, (theirs) => (view, given, a, b) => {
    const cells = cellsOf(view);
    if (cells?.kind !== INT32 && cells?.kind !== BIGINT64) {
      return theirs(view, given, a, b);
    }
    const index = toIndex(primitive(given));
    if (!cells.has(index)) return theirs(view, index, a, b);
    [a, b] = [primitive(a), primitive(b)];
    if (cells.shadow.isForeign) return unseen(() => theirs(view, index, a, b));
    const offset = cells.offset + index * cells.size;
    const bucket = bucketOfWord(cells, index);
    return ours({ view, index, cells, bucket, offset }, a, b);
  });
}

/** The thread may block, and nothing will tell the scheduler when it is woken. */
function unseen<T>(call: () => T): T {
  const state = states[me];
  locked(() => become(ASLEEP));
  try {
    return call();
  } finally {
    locked(() => become(state));
  }
}

function passThroughList({ bucket }: Word): void {
  const list = bucketOf(1, bucket);
  acquire(list);
  release(list);
}

/** The step in which a wait begins. `sleep` runs within it, if the wait does not end at once. */
function enter(
  op: "wait" | "waitAsync",
  word: Word,
  given: Value,
  timeout: number,
  sleep: (row: number) => void,
): string | undefined {
  const { view, index, cells, bucket, offset } = word;
  const value = cells.kind === INT32
    ? +(given as number) | 0
    : BigInt.asIntN(64, given as bigint);
  const place = placeOfStep();
  begin(bucket);
  try {
    const isEqual = view[index] === value;
    const result = !isEqual ? NOT_EQUAL : timeout > 0 ? SLEEPS : TIMED_OUT;
    acquire(bucket);
    note(op, place, { ...cells.element(index), a: Number(value), result });
    cells.read(index, ATOMIC);
    passThroughList(word);
    if (result === SLEEPS) sleep(enqueue(bucket, cells.shadow.id, offset));
    return RESULTS[result];
  } finally {
    end(bucket, false);
  }
}

/** The step in which a wait ends. Returns whether it was notified. */
function leave(word: Word, row: number, place: number): boolean {
  return step(() => {
    const isWoken = signals[row] === NOTIFIED;
    const result = isWoken ? WOKEN : TIMED_OUT;
    free(row);
    note("wake", place, { ...word.cells.element(word.index), result });
    passThroughList(word);
    return isWoken;
  });
}

function toTimeout(given: number): number {
  return Number.isNaN(+given) ? Infinity : +given;
}

function pendingOn({ cells, index }: Word, timeout: number): Pending {
  const element = cells.element(index);
  return { element, isTimed: timeout < NEVER, mark: mark() };
}

function wait(word: Word, value: Value, given: number): string {
  const timeout = toTimeout(given);
  const deadline = real.now() + timeout;
  let row = 0;
  const result = enter("wait", word, value, timeout, (mine) => {
    signals[row = mine] = BLOCKS;
    become(ASLEEP);
  });
  if (result) return result;
  let blocked: Pending | undefined;
  for (let left = timeout; left > 0; left = deadline - real.now()) {
    if (real.wait(signals, row, BLOCKS, Math.min(left, TICK)) !== "timed-out") {
      break;
    }
    if (left > TICK) look(blocked ??= pendingOn(word, timeout));
  }
  return leave(word, row, placeOfStep()) ? "ok" : "timed-out";
}

function waitAsync(word: Word, value: Value, given: number): unknown {
  const timeout = toTimeout(given);
  let outcome: ReturnType<typeof real.waitAsync> | undefined;
  let row = 0;
  const result = enter("waitAsync", word, value, timeout, (mine) => {
    signals[row = mine] = AWAITS;
    outcome = real.waitAsync(signals, row, AWAITS, timeout);
    if (!outcome.async) free(row);
  });
  if (!outcome?.async) return outcome ?? { async: false, value: result };
  const waiting = pendingOn(word, timeout);
  pending.add(waiting);
  // This runs before any reaction of the program's.
  outcome.value.then(() => {
    pending.delete(waiting);
    if (leave(word, row, 0)) locked(() => expect(me, -1));
  });
  return outcome;
}

function notify(word: Word, given: Value | undefined): number {
  const { index, cells, bucket, offset } = word;
  const most = given === undefined ? Infinity : toIndex(given);
  const place = placeOfStep();
  let woken = 0;
  begin(bucket);
  try {
    for (const row of waitersOn(bucket, cells.shadow.id, offset)) {
      if (woken >= most) break;
      dequeue(row);
      if (wake(row)) woken++;
    }
    const a = Number.isFinite(most) ? most : -1;
    note("notify", place, { ...cells.element(index), a, result: woken });
    passThroughList(word);
    return woken;
  } finally {
    end(bucket, woken > 0);
  }
}

/** Returns false if the waiter has been terminated, or its `waitAsync` has timed out. */
function wake(row: number): boolean {
  const [owner, isAsync] = [owners[row], signals[row] === AWAITS];
  if (states[owner] === GONE) return false;
  if (isAsync && real.notify(signals, row) === 0) return false;
  real.store(signals, row, NOTIFIED);
  if (isAsync) expect(owner, 1);
  else {
    become(RUNNING, owner);
    real.notify(signals, row);
  }
  return true;
}

export function followWaits(): void {
  follow("wait", wait);
  follow("waitAsync", waitAsync);
  follow("notify", notify);
}
