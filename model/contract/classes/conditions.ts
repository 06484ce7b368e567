// A thread's waits on a condition that runs by its contract, as lock/condition/ has them.

import type { Call, Limits } from "./calls.ts";
import type { Offer } from "../../host/offer.ts";
import type { Kernel } from "../../host/kernel.ts";
import type { Handle, Hold } from "./locks.ts";

/** An async wait that has not gone for the lock yet. */
interface Wait {
  readonly key: number;
  proceed(): void;
}

/** A thread's async waits on one condition. Only the oldest looks for its turn. */
interface Waits {
  readonly region: number;
  readonly pending: Wait[];
  /** The keys that are in use. A blocking wait has 0. */
  readonly keys: Set<number>;
  isPolling: boolean;
  stopWatching?: () => void;
}

export const CONDITIONS = { part: conditions } satisfies Offer;

function conditions(kernel: Kernel) {
  const FAILURE = "Cannot wait on the condition";
  /** For how many milliseconds an earlier waiter's busy thread may hold up a later one. */
  const GRACE = 250;
  const {
    step,
    waitFor,
    block,
    enqueue,
    cancel,
    release,
    held,
    onGivingUp,
    requireNoPendingCall,
  } = kernel.part("calls");
  const all: Waits[] = [];

  function holdOf(guard: unknown): Hold {
    const hold = kernel.part("locks").holdOf(guard);
    const isSound = hold?.isHeld &&
      kernel.kindOf(hold.lock.region) === "McsLock";
    return isSound ? hold : kernel.beyond(
      "waits with something that is no guard of a held McsLock",
    );
  }

  /** Joins the waiters, and lets go of the lock. */
  function join(
    region: number,
    key: number,
    hold: Hold,
    onDispose?: () => void,
  ): void {
    const answer = step({
      verb: "join",
      region,
      key,
      blocks: key === 0,
      held: [hold.lock.region],
    });
    if (answer === "mismatch") {
      throw new Error(`${FAILURE}: its waiters hold another lock`);
    }
    if (answer === "crowded") {
      kernel.beyond("has more waits on a condition than its capacity");
    }
    if (answer === "full") {
      throw new RangeError(
        `${FAILURE}: more are waiting than its capacity of ${
          kernel.capacityOf(region)
        }`,
      );
    }
    Object.assign(hold, { isHeld: false, onDispose });
    release(hold.lock, "write");
  }

  function wait(region: number, hold: Hold, { timeout }: Limits): boolean {
    requireNoPendingCall(hold.lock, FAILURE);
    if (all[region]?.pending.length) {
      throw new Error(
        `${FAILURE}: this thread has a waitAsync() pending on it, which blocking would deadlock`,
      );
    }
    join(region, 0, hold);
    const isNotified = waitFor(
      { verb: "resume", region, key: 0, mayPass: timeout > GRACE },
      timeout,
    ) === "taken";
    hold.isHeld = block(hold.lock, "write", Infinity, "insist");
    if (isNotified) step({ verb: "leave", region, key: 0 });
    return isNotified;
  }

  function waitAsync(region: number, hold: Hold, limits: Limits): unknown {
    const waits = all[region] ??= {
      region,
      pending: [],
      keys: new Set(),
      isPolling: false,
      stopWatching: undefined,
    };
    const { promise, resolve, reject } = kernel.part("promises")
      .withResolvers();
    let key = 1;
    while (waits.keys.has(key)) key++;
    let call: Call | undefined;
    const me = {
      key,
      proceed: () => acquire(() => (end("leave"), resolve(true))),
    };
    join(region, key, hold, onDispose);
    waits.keys.add(key);
    waits.pending.push(me);
    const stopListening = onGivingUp(limits, (reason, isAbort) => {
      if (step({ verb: "withdraw", region, key }) === "taken") me.proceed();
      else {
        waits.keys.delete(key);
        key = 0;
        acquire(() => isAbort ? reject(reason) : resolve(false));
      }
      poll(waits);
    });
    poll(waits);
    return promise;

    function stopWaiting(): void {
      stopListening();
      if (waits.pending.includes(me)) {
        waits.pending.splice(waits.pending.indexOf(me), 1);
      }
    }

    function acquire(then: () => void): void {
      stopWaiting();
      const grant = () => {
        Object.assign(hold, { isHeld: true, onDispose: undefined });
        then();
      };
      enqueue(
        hold.lock,
        call = { timeout: Infinity, mode: "write", grant, reject },
        "insist",
      );
    }

    function end(verb: "leave" | "abandon"): void {
      step({ verb, region, key });
      waits.keys.delete(key);
    }

    function onDispose(): void {
      hold.onDispose = undefined;
      stopWaiting();
      if (call) cancel(hold.lock, call);
      if (key > 0) end("abandon");
      poll(waits);
      promise.catch(() => {});
      reject(new Error(`${FAILURE}: the guard was disposed during the wait`));
    }
  }

  /** Sends off those that may go. Only one that has waited for a while `mayPass` a slow one. */
  function poll(waits: Waits, mayPass = false): void {
    const { region, pending } = waits;
    if (waits.isPolling) return;
    waits.isPolling = true;
    while (pending.length > 0) {
      const answer = kernel.request({
        verb: "look",
        region,
        key: pending[0].key,
        mayPass,
      });
      mayPass = false;
      if (answer === "queued") break;
      if (answer === "taken") pending[0].proceed();
    }
    waits.isPolling = false;
    waits.stopWatching?.();
    waits.stopWatching = pending[0] && kernel.part("waits").whenReady(
      kernel.requestOf({
        verb: "resume",
        region,
        key: pending[0].key,
        mayPass: true,
      }),
      () => poll(waits, true),
    );
  }

  function membersOf(regionOf: (self: Handle) => number): object {
    const limitsIn = kernel.part("locks").limitsIn;
    return {
      wait(this: Handle, guard: unknown, options: unknown) {
        return wait(regionOf(this), holdOf(guard), limitsIn(options, Infinity));
      },
      waitAsync(this: Handle, guard: unknown, options: unknown) {
        try {
          return waitAsync(
            regionOf(this),
            holdOf(guard),
            limitsIn(options, Infinity, true),
          );
        } catch (error) {
          return kernel.part("promises").Promise.reject(error);
        }
      },
      notifyOne(this: Handle) {
        return step({
          verb: "notifyOne",
          region: regionOf(this),
          held: held(),
        });
      },
      notifyAll(this: Handle) {
        const region = regionOf(this);
        let answer = step({
          verb: "notifyAll",
          region,
          held: held(),
        }) as number;
        let count = answer >> 1;
        while (answer & 1) {
          answer = step({ verb: "notifyRest", region }) as number;
          count += answer >> 1;
        }
        return count;
      },
    };
  }

  return { membersOf };
}
