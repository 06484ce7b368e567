// Who waits on which word, in order of arrival. Use it only within a step.
//
// The waiters of each bucket form a ring, in which the bucket's own row is the head.

import { floats, ints, me } from "../tables.ts";
import { refuse } from "../channel.ts";
import { placeOf } from "../places.ts";

const HEADS = 1024;
const ROWS = HEADS + 2 ** 20;

const [next, previous] = [ints("waiter after", ROWS), ints("before", ROWS)];
/** By row: the word, as its buffer's id and its offset. */
const [buffers, offsets] = [floats("buffers", ROWS), floats("offsets", ROWS)];
const pool = ints("waiter pool", 2);
const [USED, FIRST_FREE] = [0, 1];

/** By row: the slot of the thread that waits. */
export const owners: Int32Array = ints("waiters", ROWS);
/** By row: what has become of the waiter. One that blocks sleeps on this word. */
export const signals: Int32Array = ints("signals", ROWS);

if (me === 0) {
  for (let head = 0; head < HEADS; head++) next[head] = previous[head] = head;
}

export function enqueue(
  bucket: number,
  buffer: number,
  offset: number,
): number {
  const row = pool[FIRST_FREE] || HEADS + pool[USED]++;
  if (row === ROWS) {
    refuse("A live run takes a million waits at once", placeOf());
  }
  if (row === pool[FIRST_FREE]) pool[FIRST_FREE] = next[row];
  [buffers[row], offsets[row], owners[row]] = [buffer, offset, me];
  const head = bucket % HEADS;
  [previous[row], next[row]] = [previous[head], head];
  previous[head] = next[previous[row]] = row;
  return row;
}

/** The rows of a word's waiters. Each may be taken out as it is visited. */
export function* waitersOn(
  bucket: number,
  buffer: number,
  offset: number,
): Generator<number> {
  for (let row = next[bucket % HEADS], after; row >= HEADS; row = after) {
    after = next[row];
    if (buffers[row] === buffer && offsets[row] === offset) yield row;
  }
}

/** Takes a waiter out of its ring. To do so twice does no harm. */
export function dequeue(row: number): void {
  next[previous[row]] = next[row];
  previous[next[row]] = previous[row];
  next[row] = previous[row] = row;
}

/** Only the waiter itself frees its row. */
export function free(row: number): void {
  dequeue(row);
  next[row] = pool[FIRST_FREE];
  pool[FIRST_FREE] = row;
}
