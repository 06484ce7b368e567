// Which node a wait gets. Only the holder of the lock claims any.
//
// A thread has one ordinary node at most, so the capacity counts threads. Its further async waits
// take extra nodes, or else share its last node, where they overtake other threads' waits. That must
// not go on for ever, so the extra node in the row of a thread's ordinary one is kept for that thread.

import {
  claim,
  claimUnused,
  EXTRA,
  findInRing,
  HAS_EXTRA,
  lastUsed,
  NONE,
  owner,
  rowOf,
  USED,
} from "../pool.ts";
import { CAPACITY } from "../region.ts";
import { CURSOR, FAILURE } from "./protocol.ts";

/** Up to this many rows, a scan is cheap. */
export const MANY = 64;
/** How many rows to try before one that has not been used, and how many at most for an extra node. */
const [PROBES, MAX_PROBES] = [8, 256];

/** Returns `NONE` if as many threads as the capacity wait. */
export function claimOrdinary(words: Int32Array): number {
  return claimAny(words, 0, Infinity, (row) => claim(words, row));
}

/** For a thread that has the `ordinary` node. Returns `NONE` if it finds no extra node that it may take. */
export function claimExtra(words: Int32Array, ordinary: number): number {
  Atomics.or(words, USED, HAS_EXTRA);
  if (claim(words, EXTRA + ordinary)) return EXTRA + ordinary;
  return claimAny(
    words,
    EXTRA,
    MAX_PROBES,
    (row) => Atomics.load(words, owner(row)) === 0 && claim(words, EXTRA + row),
  );
}

export function crowdedError(words: Int32Array): RangeError {
  const capacity = Atomics.load(words, CAPACITY);
  return new RangeError(
    `${FAILURE}: more are waiting than its capacity of ${capacity}`,
  );
}

function claimAny(
  words: Int32Array,
  base: number,
  most: number,
  claims: (row: number) => boolean,
): number {
  const capacity = Atomics.load(words, CAPACITY);
  const cursor = Atomics.load(words, CURSOR);
  const rows = trim(words, Math.min(rowOf(lastUsed(words)), capacity));
  const row = findInRing(rows, cursor, PROBES, claims) ||
    rowOf(claimUnused(words, capacity, base)) ||
    findInRing(rows, cursor, most, claims);
  return row === NONE ? NONE : base + Atomics.store(words, CURSOR, row);
}

/** Takes back the last rows if they are free, so that scans are short again after a burst of waiters. */
function trim(words: Int32Array, rows: number): number {
  if (rows <= MANY) return rows;
  const isFree = (node: number) => Atomics.load(words, owner(node)) === 0;
  while (rows > MANY && isFree(rows) && isFree(EXTRA + rows)) rows--;
  Atomics.store(words, USED, Atomics.load(words, USED) & HAS_EXTRA | rows);
  return rows;
}
