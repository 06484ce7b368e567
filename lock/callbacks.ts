// The callbacks of `withLock` and `withLockAsync`.

import type { AcquireAsyncOptions } from "./acquire_options.ts";
import type { Guard } from "./mutex/guard.ts";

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

/** `releaseUnused` is for a holder that never got to look at the data. */
export async function callWhenGranted<T>(
  lock: { acquireAsync(options?: AcquireAsyncOptions): Promise<Guard> },
  fn: () => T | PromiseLike<T>,
  options: AcquireAsyncOptions | undefined,
  releaseUnused: (guard: Guard) => void,
): Promise<T> {
  requireFunction(fn);
  const signal = options?.signal;
  const guard = await lock.acquireAsync(options);
  if (signal?.aborted) {
    releaseUnused(guard);
    throw signal.reason;
  }
  try {
    return await fn();
  } finally {
    guard[Symbol.dispose]();
  }
}

function requireFunction(fn: unknown): void {
  if (typeof fn === "function") return;
  throw new TypeError(
    `Cannot run under the lock: expected a function, got ${typeof fn}`,
  );
}

function asyncCallbackError(): TypeError {
  return new TypeError(
    "Cannot run an async function under withLock(): the lock would be released at its first await; use withLockAsync()",
  );
}
