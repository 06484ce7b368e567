// A passage: lock, enter the critical section, leave it, unlock.

import { NO_WORD } from "./operation.ts";
import { running } from "./replay.ts";

export function acquire(lock: () => void): void {
  const replay = running();
  replay.phase = "lock";
  lock();
  replay.step("enter", NO_WORD, 0, 0);
}

/** Returns whether the thread entered. If not, its passage is over. */
export function tryAcquire(tryLock: () => boolean): boolean {
  const replay = running();
  replay.phase = "try";
  const entered = tryLock();
  if (entered) replay.step("enter", NO_WORD, 0, 0);
  else endPassage();
  return entered;
}

export function release(unlock: () => void): void {
  const replay = running();
  replay.phase = "unlock";
  replay.step("leave", NO_WORD, 0, 0);
  unlock();
  endPassage();
}

export function endPassage(): void {
  const replay = running();
  replay.phase = "outside";
  replay.passage++;
}

const DEFERRING = /^\[object (Async|Generator|AsyncGenerator)Function\]$/;

/** Whether a function is async or a generator, and so returns before it is done. */
export function defers(code: unknown): boolean {
  return DEFERRING.test(Object.prototype.toString.call(code));
}

/** Whether user code returned a promise or a generator in place of finishing. */
export function isUnfinished(result: unknown): boolean {
  if (typeof result !== "object" || result === null) return false;
  const promise = result as PromiseLike<unknown>;
  if (typeof promise.then !== "function") {
    return Object.prototype.toString.call(result).endsWith("Generator]");
  }
  promise.then(undefined, () => {});
  return true;
}
