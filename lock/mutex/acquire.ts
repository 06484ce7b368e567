// The slow paths of taking the lock, which `McsLock` and `Condition` share.

import { NONE } from "../pool.ts";
import { requireWaitAsync } from "../sleep.ts";
import { admit, crowdedError, pass } from "./admission.ts";
import { Line, lineFor, type Request } from "./async_line.ts";
import { FREE, holderIn, LOCK, ME } from "./layout.ts";
import { REFUSED } from "./protocol.ts";
import { tryToPass, waitInQueue } from "./waiting.ts";

export const FAILURE = "Cannot acquire the lock";

/** How long to wait before asking a full queue again, in milliseconds. */
const RETRY = 1;

/** Takes the lock if that needs no waiting. Returns as `seize` does. */
export function takeIfFree(words: Int32Array): number {
  const word = Atomics.compareExchange(words, LOCK, FREE, ME);
  return word === FREE ? FREE : pass(words, word);
}

/** Blocks for a lock that was found to be `word`. Returns `REFUSED` after `timeout`. */
export function block(
  words: Int32Array,
  word: number,
  timeout: number,
): number {
  let replaced = pass(words, word);
  if (replaced !== REFUSED || timeout <= 0) return replaced;
  if (holderIn(word) === ME) {
    throw new Error(`${FAILURE}: this thread already holds it`);
  }
  requireNoPendingCall(words, FAILURE);
  replaced = tryToPass(words, timeout);
  if (replaced !== REFUSED) return replaced;
  const node = admit(words);
  if (node === NONE) throw crowdedError(words);
  return waitInQueue(words, node, timeout);
}

/** Blocks for a caller that must have the lock, even if the queue is full. */
export function insist(words: Int32Array): number {
  for (;;) {
    const replaced = takeIfFree(words);
    if (replaced !== REFUSED) return replaced;
    const node = admit(words);
    if (node !== NONE) return waitInQueue(words, node, Infinity);
    Atomics.wait(words, LOCK, Atomics.load(words, LOCK), RETRY);
  }
}

export function requireNoPendingCall(words: Int32Array, failure: string): void {
  if (!lineFor(words)) return;
  throw new Error(
    `${failure}: this thread has an acquireAsync() pending, which blocking would deadlock`,
  );
}

/** Queues an async call. Returns false if the queue is full. */
export function standInLine(words: Int32Array, request: Request): boolean {
  requireWaitAsync(FAILURE);
  let line = lineFor(words);
  if (!line) {
    const node = admit(words);
    if (node === NONE) return false;
    line = new Line(words, node);
  }
  line.add(request);
  return true;
}

/** Calls back with the lock, even if the queue is full. */
export function insistAsync(words: Int32Array, grant: Request["grant"]): void {
  const replaced = lineFor(words) ? REFUSED : takeIfFree(words);
  if (replaced !== REFUSED) return grant(replaced);
  const request = { timeout: Infinity, signal: undefined, grant, reject() {} };
  if (!standInLine(words, request)) {
    setTimeout(insistAsync, RETRY, words, grant);
  }
}
