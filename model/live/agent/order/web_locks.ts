// Web Locks. Whoever is granted a lock learns of all that the holders it had to wait for have done.

import { MAX_THREADS } from "../../protocol.ts";
import { note, placeOfStep } from "../history.ts";
import { acquire, bucketOf, joinThread, release } from "../memory/clocks.ts";
import { apply, type Method, wrap } from "../natives.ts";
import { mark } from "../places.ts";
import { type Pending, pending } from "../rest.ts";
import { locked, step } from "../scheduler.ts";
import { hasEnded, ints, me, slots } from "../tables.ts";

const NAMES = 1024;
/** By a hash of the name, and then by slot: how many times the thread holds that lock. */
const holds = ints("web locks held", NAMES * MAX_THREADS);
/** Every request, grant and release can be seen by `query`. */
const CHANGES = bucketOf("query", 0);

interface LockOptions {
  readonly mode?: string;
  readonly steal?: boolean;
}

function hashOf(name: string): number {
  return [...name].reduce((sum, c) => (31 * sum + c.charCodeAt(0)) % NAMES, 7);
}

function noteGrant(id: number, { mode, steal }: LockOptions): void {
  acquire(bucketOf("exclusive release", id));
  if (mode !== "shared") acquire(bucketOf("shared release", id));
  // A holder that has died or been robbed has released nothing.
  for (let slot = 0; slot < slots(); slot++) {
    const isHolder = holds[id * MAX_THREADS + slot] > 0;
    if (isHolder && (steal || hasEnded(slot))) joinThread(slot);
  }
  holds[id * MAX_THREADS + me]++;
  release(bucketOf("grant", id));
}

function noteRelease(id: number, { mode }: LockOptions): void {
  holds[id * MAX_THREADS + me]--;
  release(
    bucketOf(mode === "shared" ? "shared release" : "exclusive release", id),
  );
}

/** Node 26 does not pass a lock on when its holder ends, so a report of a hang should say that. */
function describe(name: string, id: number): string {
  const holders = Array.from({ length: slots() }, (_, slot) => slot)
    .filter((slot) => holds[id * MAX_THREADS + slot] > 0);
  const isAbandoned = holders.length > 0 && holders.every(hasEnded);
  const why = ", which the runtime has not passed on since its holder ended";
  return `the Web Lock "${name}"${isAbandoned ? why : ""}`;
}

function request(real: Method, self: unknown, args: unknown[]): unknown {
  const [name, callback] = [args[0], args.at(-1)];
  if (typeof name !== "string" || typeof callback !== "function") {
    return apply(real, self, args);
  }
  const [id, place] = [hashOf(name), placeOfStep()];
  const options: LockOptions = args.length > 2 ? Object(args[1]) : {};
  const waiting: Pending = {
    get lock() {
      return describe(name, id);
    },
    isTimed: false,
    mark: mark(),
  };
  const change = (effect: () => void) =>
    step(() => (effect(), release(CHANGES)));
  const hold = async (lock: object | null) => {
    pending.delete(waiting);
    change(() => {
      note("grant", place, { result: Number(lock !== null) });
      if (lock) noteGrant(id, options);
      else acquire(bucketOf("grant", id));
    });
    try {
      return await callback(lock);
    } finally {
      if (lock) {
        change(() => (note("release", place), noteRelease(id, options)));
      }
    }
  };
  change(() => {
    note("request", place);
    // The holder may hear that it has been robbed before this thread hears of the grant.
    if (options.steal) release(bucketOf("grant", id));
  });
  pending.add(waiting);
  const result = apply(real, self, [...args.slice(0, -1), hold]);
  return (result as Promise<unknown>).catch((error) => {
    const wasHolder = !pending.delete(waiting);
    if (wasHolder && error?.name === "AbortError") {
      locked(() => acquire(bucketOf("grant", id)));
    }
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
      return (apply(real, this, []) as Promise<unknown>).finally(() =>
        locked(() => acquire(CHANGES))
      );
    });
}
