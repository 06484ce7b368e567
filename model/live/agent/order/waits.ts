// `Atomics.wait`, `waitAsync` and `notify`. The agent keeps a list of the waiters, so that the
// scheduler knows who can run. As in the standard, all three are ordered by that list's lock.
//
// A thread that blocks sleeps on a word of the agent's, in slices, so that it can still say where
// it is. Once code that the agent does not see may notify, it sleeps on the program's word.

import { NOT_EQUAL, SLEEPS, TIMED_OUT, VIEWS, WOKEN } from "../../protocol.ts";
import { hasUnseenNotifier, sleepsAside } from "../blind_spots.ts";
import { note, placeOfStep } from "../history.ts";
import { cellsOf } from "../memory/buffers.ts";
import { acquire, bucketOf, release } from "../memory/clocks.ts";
import { ATOMIC, type Cells } from "../memory/shadow.ts";
import * as real from "../natives.ts";
import { mark } from "../places.ts";
import {
  doingAsleep,
  look,
  type Pending,
  pending,
  say,
  TICK,
} from "../rest.ts";
import { become, begin, end, expect, locked, step } from "../scheduler.ts";
import { ASLEEP, GONE, me, RUNNING, states } from "../tables.ts";
import { NEVER } from "../to_come.ts";
import {
  bucketOfElement,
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

/** Sends the calls that are sound, and on shared memory, to `ours`. */
function follow(
  { Atomics }: real.Realm,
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
    const offset = cells.offset + index * cells.size;
    const bucket = bucketOfElement(cells, index);
    return ours({ view, index, cells, bucket, offset }, a, b);
  });
}

function passThroughList({ bucket }: Word): void {
  const list = bucketOf("waiters", bucket);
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
  cells.approach(index, index + 1, false, ATOMIC);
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

/** The step in which a wait ends. `end` runs within it, and says whether the wait was notified. */
function leave(word: Word, place: number, end: () => boolean): string {
  return step(() => {
    const result = end() ? WOKEN : TIMED_OUT;
    note("wake", place, { ...word.cells.element(word.index), result });
    passThroughList(word);
    return result === WOKEN ? "ok" : "timed-out";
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
    sleepsAside[me] = 1;
    become(ASLEEP);
  });
  if (result) return result;
  const { view, index } = word;
  const unlist = () => {
    sleepsAside[me] = 0;
    free(row);
    return signals[row] === NOTIFIED;
  };
  let blocked: Pending | undefined;
  for (let left = timeout; left > 0; left = deadline - real.now()) {
    if (hasUnseenNotifier()) {
      say(doingAsleep(pendingOn(word, timeout)));
      // A word that has changed since the wait began wakes nobody by itself.
      const seen = blocked ? view[index] : value;
      const isWoken = locked(unlist) ||
        real.wait(view as never, index, seen as never, left) !== "timed-out";
      return leave(word, placeOfStep(), () => isWoken);
    }
    if (real.wait(signals, row, BLOCKS, Math.min(left, TICK)) !== "timed-out") {
      break;
    }
    if (left > TICK) look(blocked ??= pendingOn(word, timeout));
  }
  return leave(word, placeOfStep(), unlist);
}

function waitAsync(word: Word, value: Value, given: number): unknown {
  const timeout = toTimeout(given);
  let outcome: ReturnType<typeof real.waitAsync> | undefined;
  let row = 0;
  const result = enter("waitAsync", word, value, timeout, (mine) => {
    signals[row = mine] = AWAITS;
    const { view, index } = word;
    outcome = real.waitAsync(view as never, index, value as never, timeout);
    if (!outcome.async) free(row);
  });
  if (!outcome?.async) return outcome ?? { async: false, value: result };
  const waiting = pendingOn(word, timeout);
  pending.add(waiting);
  // This runs before any reaction of the program's.
  outcome.value.then((how) => {
    pending.delete(waiting);
    leave(word, 0, () => {
      if (signals[row] === NOTIFIED) expect(me, -1);
      free(row);
      return how === "ok";
    });
  });
  return outcome;
}

function notify(word: Word, given: Value | undefined): number {
  const { view, index, cells, bucket, offset } = word;
  const most = given === undefined ? Infinity : toIndex(given);
  const place = placeOfStep();
  let woken = 0;
  begin(bucket);
  try {
    for (const row of waitersOn(bucket, cells.shadow.id, offset)) {
      if (woken >= most) break;
      dequeue(row);
      if (wake(word, row)) woken++;
    }
    if (woken < most) woken += real.notify(view as never, index, most - woken);
    const a = Number.isFinite(most) ? most : -1;
    note("notify", place, { ...cells.element(index), a, result: woken });
    passThroughList(word);
    return woken;
  } finally {
    end(bucket, woken > 0);
  }
}

/** Returns false if the waiter has been terminated, or its `waitAsync` has timed out. */
function wake({ view, index }: Word, row: number): boolean {
  const [owner, isAsync] = [owners[row], signals[row] === AWAITS];
  if (states[owner] === GONE) return false;
  if (isAsync && real.notify(view as never, index, 1) === 0) return false;
  real.store(signals, row, NOTIFIED);
  if (isAsync) expect(owner, 1);
  else {
    become(RUNNING, owner);
    real.notify(signals, row);
  }
  return true;
}

export function followWaits(realm: real.Realm): void {
  follow(realm, "wait", wait);
  follow(realm, "waitAsync", waitAsync);
  follow(realm, "notify", notify);
}
