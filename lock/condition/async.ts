// A thread's async waits on one condition, each from letting go of the lock to holding it
// again. Waiters are notified in order, so only the oldest watches its node.

import { type ByMemory, byMemory } from "../by_memory.ts";
import { onGivingUp } from "../give_up.ts";
import { List, type Member } from "../list.ts";
import { enqueue, takeInTurn } from "../mutex/call_queue.ts";
import type { Suspension } from "../mutex/guard.ts";
import { REFUSED } from "../mutex/protocol.ts";
import { type Limits, NO_LIMITS } from "../options.ts";
import { onNotify } from "../sleep.ts";
import { stoppingOn } from "../watch/stopping.ts";
import {
  FAILURE,
  GRACE,
  join,
  leave,
  lookAhead,
  type NodeState,
  passBy,
  setOut,
  signal,
  withdraw,
} from "./protocol.ts";
import type { WaiterList } from "./waiter_list.ts";

export const pendingWaits: ByMemory<WaitQueue> = byMemory("condition 3");

/** One wait that has not gone for the lock yet. */
interface Wait {
  readonly me: NodeState;
  readonly lock: Int32Array;
  /** Goes for the lock, having been notified. */
  proceed(): void;
}

/** Resolves to false if it timed out. */
export function waitAsync(
  words: Int32Array,
  ownRoll: WaiterList,
  guard: Suspension,
  limits: Limits,
): Promise<boolean> {
  const lock = guard.words;
  const me = join(words, lock, { blocks: false, mayStall: true });
  const queue = pendingWaits.get(words) ?? new WaitQueue(words, ownRoll);
  const promise = new Promise<boolean>((resolve, reject) => {
    let member: Member<Wait> | undefined = queue.add({ me, lock, proceed });
    let cancelRequest: (() => void) | undefined;
    let hasNode = true;
    let stopListening: (() => void) | undefined = onGivingUp(limits, giveUp);
    guard.suspend(onDispose);
    queue.poll();

    function proceed(): void {
      stopWaiting();
      setOut(words, me[0]);
      acquire((replaced) => {
        guard.resume(replaced);
        leave(words, queue.waiters, me[0], false);
        resolve(true);
      });
    }

    /** A notification that has come first is taken, so that none is swallowed. */
    function giveUp(_: unknown, isAbort: boolean): void {
      hasNode = !withdraw(words, me);
      if (hasNode) proceed();
      else {
        stopWaiting();
        acquire((replaced) => {
          guard.resume(replaced, { isUnused: isAbort });
          if (isAbort) reject(limits.signal!.reason);
          else resolve(false);
        });
      }
      queue.poll();
    }

    function acquire(grant: (replaced: number) => void): void {
      const replaced = takeInTurn(lock);
      if (replaced !== REFUSED) return grant(replaced);
      cancelRequest = enqueue(lock, {
        ...NO_LIMITS,
        caller: "condition",
        grant,
        reject,
      });
    }

    function onDispose(): void {
      if (member) hasNode = !withdraw(words, me);
      stopWaiting();
      cancelRequest?.();
      if (hasNode) leave(words, queue.waiters, me[0], true);
      queue.poll();
      // Whoever disposed the guard may well have dropped the promise too.
      promise.catch(() => {});
      reject(new Error(`${FAILURE}: the guard was disposed during the wait`));
    }

    function stopWaiting(): void {
      if (!member) return;
      stopListening!();
      queue.remove(member);
      member = stopListening = undefined;
    }
  });
  return promise;
}

class WaitQueue {
  readonly words: Int32Array;
  readonly waiters: WaiterList;
  readonly node = 1;
  readonly #waits = new List<Wait>();
  #stopWatching: (() => void) | undefined;
  #isPolling = false;

  constructor(words: Int32Array, waiters: WaiterList) {
    this.words = words;
    this.waiters = waiters;
    pendingWaits.add(this);
  }

  add(wait: Wait): Member<Wait> {
    return this.#waits.push(wait);
  }

  remove(member: Member<Wait>): void {
    if (member === this.#waits.first) {
      this.#stopWatching?.();
      this.#stopWatching = undefined;
    }
    this.#waits.remove(member);
    if (!this.#waits.first) pendingWaits.delete(this);
  }

  /** Sends off those that may go, and arranges to hear when the next one may. */
  poll(): void {
    if (this.#isPolling) return;
    this.#isPolling = true;
    try {
      while (this.#waits.first && !this.#stopWatching) {
        this.#serve(this.#waits.first.value);
      }
    } finally {
      this.#isPolling = false;
    }
  }

  #serve({ me, lock, proceed }: Wait): void {
    const { words, waiters } = this;
    const awaited = lookAhead(words, waiters, me);
    if (awaited === "nothing") return proceed();
    const isNotified = awaited !== "notification";
    this.#stopWatching = onNotify(words, signal(me[0]), 0, (outcome) => {
      this.#stopWatching = undefined;
      if (isNotified && outcome === "timed-out") {
        passBy(words, waiters, awaited, stoppingOn(lock));
      }
      this.poll();
    }, isNotified ? GRACE : Infinity);
  }
}
