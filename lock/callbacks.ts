// Checking the callback of `withLock` and `withLockAsync`.

export function requireFunction(fn: unknown): void {
  if (typeof fn === "function") return;
  throw new TypeError(
    `Cannot run under the lock: expected a function, got ${typeof fn}`,
  );
}

export function requireSynchronous(fn: unknown): void {
  requireFunction(fn);
  const tag = (fn as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag === "AsyncFunction") throw asyncCallbackError();
}

/** Calls `fn`, and throws if it returns a promise. */
export function callSynchronously<T>(fn: () => T): T {
  const result = fn();
  if (typeof (result as PromiseLike<T>)?.then !== "function") return result;
  throw asyncCallbackError();
}

function asyncCallbackError(): TypeError {
  return new TypeError(
    "Cannot run an async function under withLock(): the lock would be released at its first await; use withLockAsync()",
  );
}
