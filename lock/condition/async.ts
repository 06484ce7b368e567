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
import { isStopping } from "../watch/stopping.ts";
import {
  FAILURE,
  GRACE,
  join,
  leave,
  lookAhead,
  passBy,
  setOut,
  type Sighting,
  signal,
  withdraw,
} from "./protocol.ts";
import type { Roll } from "./roll.ts";

export const pendingWaits: ByMemory<WaitQueue> = byMemory("condition 3");

/** Resolves to false if it timed out. */
export function waitAsync(
  words: Int32Array,
  roll: Roll,
  guard: Suspension,
  limits: Limits,
): Promise<boolean> {
  const me = join(words, guard.words, { blocks: false, mayStall: true });
  const queue = pendingWaits.get(words) ?? new WaitQueue(words, roll);
  return new AsyncWait(queue, me, guard, limits).promise;
}

/** The waits that have not gone for the lock yet. */
class WaitQueue {
  readonly words: Int32Array;
  readonly roll: Roll;
  readonly node = 1;
  readonly #waits = new List<AsyncWait>();
  #stopWatching: (() => void) | undefined;
  #isPolling = false;

  constructor(words: Int32Array, roll: Roll) {
    this.words = words;
    this.roll = roll;
    pendingWaits.add(this);
  }

  add(wait: AsyncWait): Member<AsyncWait> {
    return this.#waits.push(wait);
  }

  remove(member: Member<AsyncWait>): void {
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

  #serve(wait: AsyncWait): void {
    const { words, roll } = this;
    const awaited = lookAhead(words, roll, wait.me);
    if (awaited === "nothing") return wait.proceed();
    const isNotified = awaited !== "notification";
    const onWake = (outcome: string) => {
      this.#stopWatching = undefined;
      if (isNotified && outcome === "timed-out") {
        passBy(words, roll, awaited, isStopping);
      }
      this.poll();
    };
    const timeout = isNotified ? GRACE : Infinity;
    const index = signal(wait.me[0]);
    this.#stopWatching = onNotify(words, index, 0, onWake, timeout);
  }
}

class AsyncWait {
  readonly me: Sighting;
  readonly promise: Promise<boolean>;
  readonly #queue: WaitQueue;
  readonly #guard: Suspension;
  readonly #stopListening: () => void;
  #resolve!: (notified: boolean) => void;
  #reject!: (reason: unknown) => void;
  /** Its place in the queue, until it goes for the lock. */
  #member: Member<AsyncWait> | undefined;
  /** Cancels its request for the lock. */
  #cancel: (() => void) | undefined;
  #hasNode = true;

  constructor(
    queue: WaitQueue,
    me: Sighting,
    guard: Suspension,
    limits: Limits,
  ) {
    this.me = me;
    this.#queue = queue;
    this.#guard = guard;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#member = queue.add(this);
    this.#stopListening = onGivingUp(
      limits,
      () => this.#giveUp({ reason: limits.signal!.reason }),
      () => this.#giveUp(),
    );
    guard.suspend(() => this.#onDispose());
    queue.poll();
  }

  /** Goes for the lock, having been notified. */
  proceed(): void {
    this.#stopWaiting();
    setOut(this.#queue.words, this.me[0]);
    this.#acquire((replaced) => {
      this.#guard.resume(replaced);
      this.#leave(false);
      this.#resolve(true);
    });
  }

  /** A notification that has come first is taken, so that none is swallowed. */
  #giveUp(abort?: { reason: unknown }): void {
    if (this.#withdraw()) {
      this.#stopWaiting();
      this.#acquire((replaced) => {
        this.#guard.resume(replaced, { isUnused: abort !== undefined });
        if (abort) this.#reject(abort.reason);
        else this.#resolve(false);
      });
    } else this.proceed();
    this.#queue.poll();
  }

  #acquire(grant: (replaced: number) => void): void {
    const { words } = this.#guard;
    const replaced = takeInTurn(words);
    if (replaced !== REFUSED) return grant(replaced);
    this.#cancel = enqueue(words, {
      ...NO_LIMITS,
      caller: "condition",
      grant,
      reject: this.#reject,
    });
  }

  #onDispose(): void {
    if (this.#member) this.#withdraw();
    this.#stopWaiting();
    this.#cancel?.();
    this.#leave(true);
    this.#queue.poll();
    // Whoever disposed the guard may well have dropped the promise too.
    this.promise.catch(() => {});
    this.#reject(
      new Error(`${FAILURE}: the guard was disposed during the wait`),
    );
  }

  #withdraw(): boolean {
    this.#hasNode = !withdraw(this.#queue.words, this.me);
    return !this.#hasNode;
  }

  #stopWaiting(): void {
    if (!this.#member) return;
    this.#stopListening();
    this.#queue.remove(this.#member);
    this.#member = undefined;
  }

  #leave(unused: boolean): void {
    const { words, roll } = this.#queue;
    if (this.#hasNode) leave(words, roll, this.me[0], unused);
    this.#hasNode = false;
  }
}
