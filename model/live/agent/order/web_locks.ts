// Web Locks. Whoever is granted a lock learns of all that its earlier holders have done.

import { acquire, bucketOf, joinAll, joinGone, release } from "../clocks.ts";
import { note, placeOfStep } from "../history.ts";
import { apply, type Method, wrap } from "../natives.ts";
import { mark } from "../places.ts";
import { type Pending, pending } from "../rest.ts";
import { step } from "../scheduler.ts";

function bucketOfName(name: string): number {
  const hash = [...name].reduce((sum, c) => 31 * sum + c.charCodeAt(0) | 0, 7);
  return bucketOf(hash);
}

function request(real: Method, self: unknown, args: unknown[]): unknown {
  const [name, callback] = [args[0], args.at(-1)];
  if (typeof name !== "string" || typeof callback !== "function") {
    return apply(real, self, args);
  }
  const [bucket, place] = [bucketOfName(name), placeOfStep()];
  const waiting: Pending = { lock: name, isTimed: false, mark: mark() };
  const isSteal = (args[1] as { steal?: boolean } | null)?.steal;
  const letGo = () =>
    step(() => {
      note("release", place);
      release(bucket);
    });
  const hold = async (lock: object | null) => {
    pending.delete(waiting);
    step(() => {
      note("grant", place, { result: Number(lock !== null) });
      acquire(bucket);
      // A holder that has died or been robbed has released nothing.
      if (isSteal || lock === null) joinAll();
      else joinGone();
    });
    try {
      return await callback(lock);
    } finally {
      if (lock !== null) letGo();
    }
  };
  step(() => note("request", place));
  pending.add(waiting);
  const result = apply(real, self, [...args.slice(0, -1), hold]);
  return (result as Promise<unknown>).catch((error) => {
    pending.delete(waiting);
    // It may have been robbed.
    if (error?.name === "AbortError") joinAll();
    throw error;
  });
}

export function followWebLocks(): void {
  const locks = Reflect.get(globalThis.navigator ?? {}, "locks");
  const prototype = locks && Object.getPrototypeOf(locks);
  wrap(prototype, "request", (real) =>
    function (...args) {
      return request(real, this, args);
    });
  wrap(prototype, "query", (real) =>
    function () {
      return (apply(real, this, []) as Promise<unknown>).finally(joinAll);
    });
}
