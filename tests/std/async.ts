// The functions of @std/async that the tests use, for machines that cannot reach JSR.

import { setTimeout as sleep } from "node:timers/promises";

export function delay(ms: number): Promise<void> {
  return sleep(ms);
}

/** Rejects with a `TimeoutError` after `ms`, and leaves the promise running. */
export function deadline<T>(promise: Promise<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const expire = () =>
      reject(new DOMException("Signal timed out.", "TimeoutError"));
    const timer = setTimeout(expire, ms);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
