// Waiting for a word to change: by spinning, by blocking, or through the event loop.

import { MAX_DELAY } from "./give_up.ts";

const SPINS = 512;

/** Missing on Node 20. */
export const pause: () => void = (Atomics as { pause?(): void }).pause ??
  (() => {});

// Taken now, so that a fake clock that a test installs does not get these timers.
const { setTimeout: realSetTimeout, clearTimeout: realClearTimeout } =
  globalThis;

/** On Deno 2.6 and older, a `notify` may go unheard until some timer fires. */
const NEEDS_POLLING = /^(?:1|2\.[0-6])\./.test(
  (globalThis as { Deno?: { version: { deno: string } } }).Deno?.version.deno ??
    "",
);

/** Watches a word for some microseconds. Returns whether it changed from `value`. */
export function spin(words: Int32Array, index: number, value: number): boolean {
  for (let turn = 0; turn < SPINS; turn++) {
    if (Atomics.load(words, index) !== value) return true;
    pause();
  }
  return false;
}

/** When a wait of `timeout` that begins now ends. A wait for ever reads no clock. */
export function deadlineAfter(timeout: number): number {
  return timeout === Infinity ? timeout : performance.now() + timeout;
}

export function timeUntil(deadline: number): number {
  return deadline === Infinity ? deadline : deadline - performance.now();
}

/** Throws where `Atomics.wait` would, while that still harms nobody. Word 0 is never 0. */
export function requireBlocking(
  words: Int32Array,
  failure: string,
  instead: string,
): void {
  try {
    Atomics.wait(words, 0, 0, 0);
  } catch (cause) {
    throw new TypeError(
      `${failure}: this thread may not block, as on a browser's main thread; use ${instead}()`,
      { cause },
    );
  }
}

export function requireWaitAsync(failure: string): void {
  if (typeof Atomics.waitAsync === "function") return;
  throw new TypeError(`${failure}: this runtime has no Atomics.waitAsync`);
}

/**
 * Calls back once a word is notified, unless it no longer holds `value`: then it
 * returns false. A `waitAsync` cannot be cancelled, so to end this one, notify the word.
 */
export function onNotify(
  words: Int32Array,
  index: number,
  value: number,
  callback: () => void,
): boolean {
  const wait = Atomics.waitAsync(words, index, value);
  if (!wait.async) return false;
  // A pending waitAsync does not keep Deno's or Node's event loop alive.
  let timer: ReturnType<typeof setTimeout>;
  const poll = () => timer = realSetTimeout(poll, 1);
  if (NEEDS_POLLING) poll();
  else timer = realSetTimeout(() => {}, MAX_DELAY);
  wait.value.then(() => {
    realClearTimeout(timer);
    callback();
  });
  return true;
}
