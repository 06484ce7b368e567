// The two reasons an async waiter gives up: its timeout and its signal.

import type { Limits } from "./options.ts";
import { Deadline, MAX_DELAY, onNotify } from "./sleep.ts";

/** The engine keeps a timed waitAsync in memory until its time is up, even once woken. */
const MAX_SLICE = 1000;

/** One listener serves a signal: adding one per call takes quadratic time. */
const audiences = new WeakMap<AbortSignal, Audience>();

interface Audience {
  readonly callbacks: Set<() => void>;
  readonly source: AbortSignal;
  tell(): void;
}

export function timeoutError(timeout: number): DOMException {
  return new DOMException(
    `Cannot acquire the lock: timed out after ${timeout} ms`,
    "TimeoutError",
  );
}

/**
 * Calls back with the signal's reason, or with an error once the time that is `left` of the
 * timeout is up. Returns a function that cancels both.
 */
export function onGivingUp(
  { signal, timeout }: Limits,
  giveUp: (reason: unknown, isAbort: boolean) => void,
  left: number = timeout,
): () => void {
  const stopListening = signal &&
    listen(signal, () => giveUp(signal.reason, true));
  const stopTimer = timeout === Infinity
    ? undefined
    : startTimer(Math.max(left, 0), () => giveUp(timeoutError(timeout), false));
  return () => {
    stopListening?.();
    stopTimer?.();
  };
}

/**
 * Calls back after `timeout`, and returns a function that cancels that. A test
 * may have installed a fake clock: `waitAsync` keeps real time if that stands still, and
 * `setTimeout` follows it if it is wound on.
 */
export function startTimer(timeout: number, callback: () => void): () => void {
  const word = new Int32Array(new SharedArrayBuffer(4));
  const deadline = new Deadline(timeout);
  const timer = timeout > MAX_DELAY ? undefined : setTimeout(() => {
    // Timers can fire a little early.
    if (deadline.left() <= 0) expire();
  }, timeout);
  let stopWaiting = waitFor(timeout);

  function waitFor(left: number): () => void {
    const onSliceEnd = () => {
      if (left <= MAX_SLICE) expire();
      else stopWaiting = waitFor(left - MAX_SLICE);
    };
    return onNotify(word, 0, 0, onSliceEnd, Math.min(left, MAX_SLICE))!;
  }
  function cancel(): void {
    clearTimeout(timer);
    stopWaiting();
  }
  function expire(): void {
    cancel();
    callback();
  }
  return cancel;
}

function listen(signal: AbortSignal, callback: () => void): () => void {
  if (!audiences.has(signal)) audiences.set(signal, audienceOf(signal));
  const { callbacks, source, tell } = audiences.get(signal)!;
  if (callbacks.size === 0) source.addEventListener("abort", tell);
  callbacks.add(callback);
  return () => {
    callbacks.delete(callback);
    if (callbacks.size === 0) source.removeEventListener("abort", tell);
  };
}

function audienceOf(signal: AbortSignal): Audience {
  const callbacks = new Set<() => void>();
  // A signal of our own follows the abort itself, and not its event, which another
  // listener can stop.
  const follows = signal instanceof AbortSignal && "any" in AbortSignal;
  return {
    callbacks,
    source: follows ? AbortSignal.any([signal]) : signal,
    tell() {
      // Anyone can dispatch an event of that name.
      if (signal.aborted) { for (const callback of callbacks) callback(); }
    },
  };
}
