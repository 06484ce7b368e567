// A thread's calls on a lock that runs by its contract: blocking, and the queue of async calls.
// It is what lock/mutex/ does within one thread. What threads share is in ../lock.ts.

import type { Answer, Mode, Request } from "../request.ts";
import type { Offer } from "../../host/offer.ts";
import type { Kernel } from "../../host/kernel.ts";

export interface Limits {
  readonly timeout: number;
  readonly signal?: AbortSignal;
}

/** One async call. */
export interface Call extends Limits {
  readonly mode: Mode;
  /** It is told `"taken"`, `"draining"` or `"crowded"`. */
  grant(answer: Answer): void;
  reject(reason: unknown): void;
  /** Its place in the queue that threads share. */
  key?: number;
  stopListening?(): void;
}

/** What a thread knows of one lock. */
export interface Holding {
  readonly region: number;
  holds: boolean;
  reads: number;
  readonly calls: Call[];
  isPolling: boolean;
  stopWatching?: () => void;
}

export const CALLS = { part: calls } satisfies Offer;

function calls(kernel: Kernel) {
  const { SECOND, YEAR } = kernel.constants;
  const FAILURE = "Cannot acquire the lock";
  const holdings: Holding[] = [];
  const follows = new WeakMap<AbortSignal, AbortSignal>();

  function holdingOf(region: number): Holding {
    return holdings[region] ??= {
      region,
      holds: false,
      reads: 0,
      calls: [],
      isPolling: false,
      stopWatching: undefined,
    };
  }

  /** Takes a step, for as long as it says to take it again. */
  function step(request: Request): Answer {
    for (;;) {
      const answer = kernel.request(request);
      if (answer !== "again") return answer;
    }
  }

  /** The same for a step that waits, and gives up after `timeout`. */
  function waitFor(request: Request, timeout: number): Answer {
    const isEndless = timeout > YEAR;
    const answer = step({
      ...request,
      timeout: isEndless ? undefined : timeout < SECOND ? "short" : "long",
    });
    if (answer === "refused") kernel.expire(undefined, timeout);
    return answer;
  }

  function timeoutError(timeout: number): DOMException {
    return new DOMException(
      `${FAILURE}: timed out after ${timeout} ms`,
      "TimeoutError",
    );
  }

  function crowdedError({ region }: Holding, answer: Answer): RangeError {
    const doing = answer === "full" ? "waiting" : "reading";
    return new RangeError(
      `${FAILURE}: more threads are ${doing} than its capacity of ${
        kernel.capacityOf(region)
      }`,
    );
  }

  function requireNoPendingCall({ calls }: Holding, failure: string): void {
    if (calls.length === 0) return;
    throw new Error(
      `${failure}: this thread has an acquireAsync() pending, which blocking would deadlock`,
    );
  }

  /** Notes what an answer has given this thread, and returns the answer. */
  function note(lock: Holding, mode: Mode, answer: Answer): Answer {
    if (answer !== "taken" && answer !== "draining") return answer;
    if (mode === "read") lock.reads++;
    else lock.holds = true;
    return answer;
  }

  /** Returns whether it has got the lock in time. */
  function block(
    lock: Holding,
    mode: Mode,
    timeout: number,
    verb: "ask" | "insist" = "ask",
  ): boolean {
    const { region } = lock;
    if (timeout > 0 && lock.reads > 0) {
      throw new Error(
        `${FAILURE}: this thread already holds it for reading, so blocking could deadlock`,
      );
    }
    const mayWait = timeout > 0 && !lock.holds && lock.calls.length === 0;
    let answer = step({ verb: mayWait ? verb : "try", region, mode, key: 0 });
    if (answer === "queued") {
      answer = waitFor({ verb: "take", region, key: 0 }, timeout);
    }
    if (answer === "draining") {
      answer = waitFor({ verb: "drain", region }, timeout);
    }
    if (note(lock, mode, answer) === "taken" || timeout <= 0) {
      return answer === "taken";
    }
    if (answer !== "refused") throw crowdedError(lock, answer);
    if (lock.holds) throw new Error(`${FAILURE}: this thread already holds it`);
    requireNoPendingCall(lock, FAILURE);
    return false;
  }

  function release(lock: Holding, mode: Mode): void {
    if (mode === "read" && --lock.reads > 0) return;
    if (mode === "write") lock.holds = false;
    step({ verb: "release", region: lock.region, mode });
    // A call of this same thread is served at once.
    if (mode === "write") poll(lock);
  }

  /**
   * Calls back with the signal's reason, or once the time is up. Returns a function that cancels
   * both.
   */
  function onGivingUp(
    { signal, timeout }: Limits,
    giveUp: (reason: unknown, isAbort: boolean) => void,
  ): () => void {
    const timers = kernel.part("timers");
    const timer = timeout < YEAR
      ? timers.setTimeout(
        () => giveUp(timeoutError(timeout), false),
        Math.min(timeout, 2 ** 31 - 1),
      )
      : undefined;
    // It hears of an abort after the signal's own listeners, which cannot stop that.
    if (signal && !follows.has(signal)) {
      follows.set(signal, AbortSignal.any([signal]));
    }
    const onAbort = () => giveUp(signal!.reason, true);
    if (signal) follows.get(signal)!.addEventListener("abort", onAbort);
    return () => {
      timers.clear(timer);
      if (signal) follows.get(signal)!.removeEventListener("abort", onAbort);
    };
  }

  /** Grants an async call, or queues it. Throws if it can do neither. */
  function enqueue(
    lock: Holding,
    call: Call,
    verb: "ask" | "insist" = "ask",
  ): void {
    const { mode, timeout } = call;
    let answer: Answer | undefined;
    if (lock.calls.length === 0) {
      answer = step({
        verb: timeout > 0 ? verb : "try",
        region: lock.region,
        mode,
        key: 1,
      });
      if (answer === "full") throw crowdedError(lock, answer);
      if (
        answer !== "queued" && answer !== "refused" && answer !== "lingering"
      ) {
        return call.grant(note(lock, mode, answer));
      }
      call.key = 1;
    }
    if (timeout <= 0) throw timeoutError(timeout);
    lock.calls.push(call);
    call.stopListening = onGivingUp(call, (reason) => {
      drop(lock, call);
      call.reject(reason);
      poll(lock);
    });
    join(lock);
    if (answer === "lingering") return poll(lock);
    watch(lock);
    if (answer) kernel.part("loop").beforeNextJob(kernel.noteOverlap);
  }

  /** The oldest call has a place. So has each read, and so each call before one. */
  function join({ calls, region }: Holding): void {
    for (let i = 0; i < calls.length; i++) {
      const [call, ahead] = [calls[i], calls[i - 1]];
      if (call.key !== undefined) continue;
      const mayShare = call.mode === "read" && ahead?.mode === "read";
      if (
        mayShare && step({ verb: "share", region, key: ahead.key }) === "queued"
      ) {
        call.key = ahead.key;
        continue;
      }
      if (ahead && !calls.slice(i).some(({ mode }) => mode === "read")) return;
      const keys = calls.map(({ key }) => key);
      for (call.key = 1; keys.includes(call.key);) call.key++;
      // The class has a limited number of places for that, which all threads share.
      if (call.key > 1 + kernel.capacityOf(region) / 32) {
        kernel.beyond("has many async reads in a queue");
      }
      step({ verb: "queue", region, mode: call.mode, key: call.key });
    }
  }

  function watch(lock: Holding): void {
    const [first] = lock.calls;
    lock.stopWatching ??= first && kernel.part("waits").whenReady(
      kernel.requestOf({ verb: "take", region: lock.region, key: first.key }),
      () => poll(lock),
    );
  }

  /** Serves the calls whose turn has come. */
  function poll(lock: Holding): void {
    const { calls, region } = lock;
    if (lock.isPolling) return;
    lock.isPolling = true;
    while (calls.length > 0) {
      const [first] = calls;
      if (first.signal?.aborted) {
        drop(lock, first);
        first.reject(first.signal.reason);
        continue;
      }
      join(lock);
      const answer = lock.holds
        ? "queued"
        : step({ verb: "poll", region, key: first.key });
      if (answer === "queued") break;
      for (const call of calls.filter(({ key }) => key === first.key)) {
        remove(lock, call);
        if (call.signal?.aborted) call.reject(call.signal.reason);
        else call.grant(note(lock, call.mode, answer));
      }
    }
    lock.isPolling = false;
    unwatch(lock);
    watch(lock);
  }

  function drop(lock: Holding, call: Call): void {
    const { key } = call;
    remove(lock, call);
    if (key === undefined || lock.calls.some((each) => each.key === key)) {
      return;
    }
    step({ verb: "give up", region: lock.region, key });
  }

  function remove(lock: Holding, call: Call): void {
    call.stopListening!();
    lock.calls.splice(lock.calls.indexOf(call), 1);
    unwatch(lock);
  }

  function unwatch(lock: Holding): void {
    lock.stopWatching?.();
    lock.stopWatching = undefined;
  }

  return {
    holdingOf,
    held: () =>
      holdings.filter(({ holds }) => holds).map(({ region }) => region),
    step,
    waitFor,
    block,
    release,
    enqueue,
    cancel: (lock: Holding, call: Call) => (drop(lock, call), poll(lock)),
    onGivingUp,
    timeoutError,
    crowdedError,
    requireNoPendingCall,
  };
}
