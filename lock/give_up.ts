// The two reasons a waiter gives up: its timeout and its signal.

/** `setTimeout` fires at once for anything longer. */
export const MAX_DELAY = 2 ** 31 - 1;

/** One listener serves a signal: adding one per call takes quadratic time. */
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

/** Checks the options of an acquisition, and returns its timeout. */
export function timeoutIn(
  options: { timeout?: number },
  fallback: number,
): number {
  const failure = "Cannot acquire the lock";
  if (typeof options !== "object" || options === null) {
    throw new TypeError(
      `${failure}: options must be an object such as { timeout: 100 }`,
    );
  }
  const { timeout = fallback } = options;
  if (typeof timeout !== "number") {
    throw new TypeError(
      `${failure}: timeout must be a number, got ${typeof timeout}`,
    );
  }
  if (Number.isNaN(timeout)) {
    throw new RangeError(`${failure}: timeout must not be NaN`);
  }
  return timeout;
}

/** Throws if `signal` is no signal, or is aborted already. */
export function checkSignal(signal: AbortSignal): void {
  if (typeof signal?.addEventListener !== "function") {
    throw new TypeError(
      "Cannot acquire the lock: signal must be an AbortSignal",
    );
  }
  if (signal.aborted) throw signal.reason;
}

export function timeoutError(timeout: number): DOMException {
  return new DOMException(
    `Cannot acquire the lock: timed out after ${timeout} ms`,
    "TimeoutError",
  );
}

/** Calls back after `timeout`, never earlier. Returns a function that cancels. */
export function onTimeout(timeout: number, callback: () => void): () => void {
  const deadline = performance.now() + timeout;
  let timer = setTimeout(check, Math.min(timeout, MAX_DELAY));
  function check(): void {
    const left = deadline - performance.now();
    if (left <= 0) callback();
    else timer = setTimeout(check, Math.min(left, MAX_DELAY));
  }
  return () => clearTimeout(timer);
}

/** Calls back when `signal` aborts. Returns a function that cancels. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = watchers.get(signal) ?? new Set();
  if (callbacks.size === 0) {
    watchers.set(signal, callbacks);
    signal.addEventListener("abort", tellWatchers);
  }
  callbacks.add(callback);
  return () => {
    callbacks.delete(callback);
    if (callbacks.size === 0) signal.removeEventListener("abort", tellWatchers);
  };
}

function tellWatchers(this: AbortSignal): void {
  for (const callback of watchers.get(this)!) callback();
}
