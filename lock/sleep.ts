// Waiting for a word to change: by spinning, by blocking, or through the event loop.

const SPINS = 512;

/** In milliseconds. A `waitAsync` that rounds to no time at all gives no promise. */
const MIN_WAIT = 0.001;
/** `setTimeout` fires at once for anything longer. */
export const MAX_DELAY = 2 ** 31 - 1;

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
  for (let i = 0; i < SPINS; i++) {
    if (Atomics.load(words, index) !== value) return true;
    pause();
  }
  return false;
}

/** Blocks for `time` milliseconds, on a region's magic word, which nobody notifies. */
export function nap(words: Int32Array, time: number): void {
  Atomics.wait(words, 0, Atomics.load(words, 0), time);
}

/**
 * What is left of a timeout, for a wait that was woken too soon. The clock may be a fake
 * that stands still, so callers also trust a wait that returns "timed-out".
 */
export class Deadline {
  readonly #timeout: number;
  readonly #start = performance.now();
  #slept = 0;

  constructor(timeout: number) {
    this.#timeout = timeout;
  }

  left(): number {
    const passed = performance.now() - this.#start;
    return this.#timeout - Math.max(passed, this.#slept);
  }

  /** Counts a wait that has timed out, whatever the clock says. */
  noteSleep(time: number): void {
    this.#slept += time;
  }
}

/** A wait for ever has none, and so never reads the clock. */
export function deadlineFor(timeout: number): Deadline | undefined {
  return timeout === Infinity ? undefined : new Deadline(timeout);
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
 * Calls back from the event loop once a word is notified, or after `timeout`. Returns a
 * function that cancels that, or nothing if the word no longer holds `value`.
 */
export function onNotify(
  words: Int32Array,
  index: number,
  value: number,
  callback: (outcome: string) => void,
  timeout: number = Infinity,
): (() => void) | undefined {
  const time = Math.max(timeout, MIN_WAIT);
  const wait = Atomics.waitAsync(words, index, value, time);
  if (!wait.async) return undefined;
  // A pending waitAsync does not keep Deno's or Node's event loop alive.
  let timer: ReturnType<typeof setTimeout>;
  const poll = () => timer = realSetTimeout(poll, 1);
  if (NEEDS_POLLING) poll();
  else timer = realSetTimeout(() => {}, MAX_DELAY);
  let isCancelled = false;
  wait.value.then((outcome) => {
    if (isCancelled) return;
    realClearTimeout(timer);
    callback(outcome);
  });
  return () => {
    isCancelled = true;
    realClearTimeout(timer);
    // A waitAsync cannot be cancelled, but it can be woken.
    Atomics.notify(words, index);
  };
}
