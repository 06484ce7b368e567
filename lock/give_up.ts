// The two reasons an async waiter gives up: its timeout and its signal.

/** `setTimeout` fires at once for anything longer. */
export const MAX_DELAY = 2 ** 31 - 1;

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

/** Calls `onAbort` or `onTimeout` when their time comes. Returns a function that cancels both. */
export function onGivingUp(
  { signal, timeout }: { signal: AbortSignal | undefined; timeout: number },
  onAbort: () => void,
  onTimeout: () => void,
): () => void {
  const stopListening = signal && listen(signal, onAbort);
  const stopTimer = timeout === Infinity
    ? undefined
    : startTimer(timeout, onTimeout);
  return () => {
    stopListening?.();
    stopTimer?.();
  };
}

/** Calls back after `timeout`, never earlier. */
function startTimer(timeout: number, callback: () => void): () => void {
  const deadline = performance.now() + timeout;
  let timer = setTimeout(check, Math.min(timeout, MAX_DELAY));
  function check(): void {
    const left = deadline - performance.now();
    if (left <= 0) callback();
    else timer = setTimeout(check, Math.min(left, MAX_DELAY));
  }
  return () => clearTimeout(timer);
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
