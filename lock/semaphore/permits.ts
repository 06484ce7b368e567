// One handle's ways to get permits: by its lease, by blocking, or through the event loop.

import { onGivingUp, timeoutError } from "../give_up.ts";
import { crowdedError } from "../mutex/admission.ts";
import { enqueue, takeInTurn } from "../mutex/call_queue.ts";
import { type Guard, releaseUnguarded } from "../mutex/guard.ts";
import { FAILURE, pendingCallError } from "../mutex/pending.ts";
import { FREE, holderIn, LOCK, ME, REFUSED } from "../mutex/protocol.ts";
import { block } from "../mutex/waiter.ts";
import type { Limits } from "../options.ts";
import { patienceOf } from "../region.ts";
import {
  type Deadline,
  deadlineFor,
  onNotify,
  pause,
  requireWaitAsync,
  spin,
} from "../sleep.ts";
import { NAME } from "../thread.ts";
import { DeadlockCheck } from "../watch/deadlock_check.ts";
import { LeaseGuard, PermitGuard } from "./guard.ts";
import {
  countHeld,
  hearNews,
  PERMITS,
  slotWord,
  take,
  takeAgain,
  wakeWaiter,
  WANTED,
} from "./protocol.ts";

/** How often a call that may not wait looks again at an inner lock that another call is only passing through. */
const TRIES = 200;

export class Permits {
  readonly #words: Int32Array;
  /** The word of the slot in which this handle last had a lease, or 0. */
  #lease = 0;

  constructor(words: Int32Array) {
    this.#words = words;
  }

  /** Takes the permit that this thread has on a lease. A call that `mayPass` does so although others wait. */
  takeLeased(mayPass: boolean): Guard | undefined {
    const words = this.#words;
    const index = this.#lease;
    if (index === 0) return undefined;
    const isOpen = Atomics.load(words, LOCK) === FREE ||
      (mayPass && patienceOf(words) > 0);
    return isOpen && takeAgain(words, index)
      ? new LeaseGuard(words, index, false)
      : undefined;
  }

  /** Blocks for at most `timeout`. With none it does not throw. */
  block(count: number, timeout: number): Guard | undefined {
    if (timeout <= 0) return this.#tryInTurn(count);
    const words = this.#words;
    const deadline = deadlineFor(timeout);
    const word = Atomics.compareExchange(words, LOCK, FREE, ME);
    if (word !== FREE) {
      if (holderIn(word) === ME) throw pendingCallError(FAILURE);
      this.#requireHope(count, timeout);
      const replaced = block(
        words,
        word,
        timeout,
        "plain",
        this.#deadlockCheck(timeout),
      );
      if (replaced === REFUSED) return undefined;
    }
    try {
      return this.#take(count) ?? this.#sleep(count, timeout, deadline);
    } finally {
      releaseUnguarded(words);
    }
  }

  wait(count: number, limits: Limits): Promise<Guard> {
    const words = this.#words;
    const deadline = deadlineFor(limits.timeout);
    return new Promise((resolve, reject) => {
      if (limits.timeout <= 0) {
        const guard = this.#tryInTurn(count);
        return guard ? resolve(guard) : reject(timeoutError(limits.timeout));
      }
      let stopWatching: (() => void) | undefined;
      let stopListening: (() => void) | undefined;
      const end = <T>(settle: (outcome: T) => void, outcome: T) => {
        stopListening?.();
        stopWatching?.();
        if (stopListening) Atomics.store(words, WANTED, 0);
        settle(outcome);
        releaseUnguarded(words);
      };
      /** Runs while this call holds the inner lock. */
      const look = () => {
        let guard: Guard | undefined;
        try {
          stopWatching = undefined;
          while (!stopWatching && !(guard = this.#take(count))) {
            requireWaitAsync(FAILURE);
            stopListening ??= onGivingUp(
              limits,
              (reason) => end(reject, reason),
              deadline?.left(),
            );
            // It sleeps only after a look that came after it had asked to be woken.
            if (Atomics.exchange(words, WANTED, 1) === 1) {
              stopWatching = onNotify(words, WANTED, 1, look);
            }
          }
        } catch (error) {
          return end(reject, error);
        }
        if (guard) end(resolve, guard);
      };
      if (takeInTurn(words) !== REFUSED) look();
      else enqueue(words, { ...limits, caller: "plain", grant: look, reject });
    });
  }

  /** For the holder of the inner lock. Unless it `mayThrow`, having no slot is like finding too few permits. */
  #take(count: number, mayThrow: boolean = true): Guard | undefined {
    const words = this.#words;
    const grant = take(words, count);
    if (grant === "no slot" && mayThrow) {
      throw crowdedError(words, "holding permits");
    }
    if (typeof grant === "string") return undefined;
    if (!grant.isLease) {
      return new PermitGuard(words, grant.slot, count, hearNews(words));
    }
    this.#lease = slotWord(grant.slot);
    return new LeaseGuard(words, this.#lease, hearNews(words));
  }

  #tryInTurn(count: number): Guard | undefined {
    const words = this.#words;
    for (let tries = 0; takeInTurn(words) === REFUSED; tries++, pause()) {
      if (tries === TRIES || Atomics.load(words, WANTED) !== 0) {
        return undefined;
      }
    }
    try {
      return this.#take(count, false);
    } finally {
      releaseUnguarded(words);
    }
  }

  /** For the holder of the inner lock, which has found too few permits. */
  #sleep(
    count: number,
    timeout: number,
    deadline: Deadline | undefined,
  ): Guard | undefined {
    const words = this.#words;
    this.#requireHope(count, timeout);
    const deadlockCheck = this.#deadlockCheck(timeout);
    try {
      for (;;) {
        Atomics.store(words, WANTED, 1);
        const guard = this.#take(count);
        if (guard) return guard;
        if (spin(words, WANTED, 1)) continue;
        const time = deadlockCheck?.interval ?? deadline?.left() ?? Infinity;
        if (Atomics.wait(words, WANTED, 1, time) !== "timed-out") continue;
        if (!deadlockCheck) return undefined;
        if (!deadlockCheck.mayGoOn(() => false)) throw deadlockCheck.error();
      }
    } finally {
      Atomics.store(words, WANTED, 0);
    }
  }

  #deadlockCheck(timeout: number): DeadlockCheck | undefined {
    const words = this.#words;
    return DeadlockCheck.neededFor(words, timeout, (thread) => {
      // It may have stopped between giving permits back and waking the first waiter.
      wakeWaiter(words);
      return countHeld(words, thread) > 0;
    });
  }

  /** A thread that blocks cannot give back the permits that it holds itself. */
  #requireHope(count: number, timeout: number): void {
    if (timeout !== Infinity) return;
    const own = countHeld(this.#words, NAME);
    if (own + count <= Atomics.load(this.#words, PERMITS)) return;
    throw new Error(
      `${FAILURE}: this thread holds ${own} of its permits, so blocking for ${count} more would deadlock`,
    );
  }
}
