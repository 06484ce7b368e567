// A thread's async waits on one condition, each from letting go of the lock to holding it
// again. Waiters are notified in order, so only the oldest watches its node.

import { type ByMemory, byMemory } from "../by_memory.ts";
import { onGivingUp } from "../give_up.ts";
import { List, type Member } from "../list.ts";
import { enqueue, takeInTurn } from "../mutex/call_queue.ts";
import type { Suspension } from "../mutex/guard.ts";
import { REFUSED } from "../mutex/protocol.ts";
import { type Limits, NO_LIMITS } from "../options.ts";
import { EXTRA, NONE } from "../pool.ts";
import { onNotify } from "../sleep.ts";
import { stoppingOn } from "../watch/stopping.ts";
import { claimExtra, claimOrdinary, crowdedError } from "./nodes.ts";
import { Place, type Share } from "./place.ts";
import { FAILURE, GRACE, passBy, requireSameLock, signal } from "./protocol.ts";
import type { WaiterList } from "./waiter_list.ts";

export const pendingWaits: ByMemory<WaitQueue> = byMemory("condition 4");

/** One wait that has not gone for the lock yet. */
interface Wait {
  readonly place: Place;
  readonly share: Share;
  readonly lock: Int32Array;
  /** Goes for the lock, having been notified. */
  proceed(): void;
}

/** Resolves to false if it timed out. */
export function waitAsync(
  words: Int32Array,
  ownList: WaiterList,
  guard: Suspension,
  limits: Limits,
): Promise<boolean> {
  const lock = guard.words;
  requireSameLock(words, lock);
  const queue = pendingWaits.get(words) ?? new WaitQueue(words, ownList);
  const entry = queue.join();
  const place = entry.value;
  const share = place.youngest!;
  const promise = new Promise<boolean>((resolve, reject) => {
    let member: Member<Wait> | undefined = queue.add({
      place,
      share,
      lock,
      proceed,
    });
    let cancelRequest: (() => void) | undefined;
    let hasShare = true;
    let stopListening: (() => void) | undefined = onGivingUp(limits, giveUp);
    guard.suspend(onDispose);
    queue.poll();

    function proceed(): void {
      stopWaiting();
      place.setOut(share);
      acquire((replaced) => {
        guard.resume(replaced);
        leave(false);
        resolve(true);
      });
    }

    /** A notification that has come first is taken, so that none is swallowed. */
    function giveUp(_: unknown, isAbort: boolean): void {
      withdraw();
      if (hasShare) proceed();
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
      if (member) withdraw();
      stopWaiting();
      cancelRequest?.();
      if (hasShare) leave(true);
      queue.poll();
      // Whoever disposed the guard may well have dropped the promise too.
      promise.catch(() => {});
      reject(new Error(`${FAILURE}: the guard was disposed during the wait`));
    }

    function withdraw(): void {
      hasShare = !place.withdraw(share);
      queue.dropIfEmpty(entry);
    }

    function leave(unused: boolean): void {
      place.leave(share, unused);
      queue.dropIfEmpty(entry);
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
  readonly #places = new List<Place>();
  /** The one of those places' nodes that is no extra node, or `NONE`. */
  #ordinary = NONE;
  #stopWatching: (() => void) | undefined;
  #isPolling = false;

  constructor(words: Int32Array, waiters: WaiterList) {
    this.words = words;
    this.waiters = waiters;
  }

  /** Finds a place for a new wait, which is then the youngest there. */
  join(): Member<Place> {
    const { words } = this;
    const { last } = this.#places;
    const isLast = last?.value.isLast ?? false;
    const node = isLast ? NONE : this.#claim();
    if (node !== NONE) {
      const entry = this.#places.push(new Place(words, this.waiters, node));
      if (!last) pendingWaits.add(this);
      return entry;
    }
    if (!last) throw crowdedError(words);
    last.value.add(isLast);
    return last;
  }

  dropIfEmpty(entry: Member<Place>): void {
    if (entry.value.youngest) return;
    if (entry.value.node < EXTRA) this.#ordinary = NONE;
    this.#places.remove(entry);
    if (!this.#places.first) pendingWaits.delete(this);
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

  #claim(): number {
    return this.#ordinary === NONE
      ? this.#ordinary = claimOrdinary(this.words)
      : claimExtra(this.words, this.#ordinary);
  }

  #serve({ place, share, lock, proceed }: Wait): void {
    const { words, waiters } = this;
    const awaited = place.lookAhead(share);
    if (awaited === "nothing") return proceed();
    const isNotified = awaited !== "notification";
    this.#stopWatching = onNotify(words, signal(place.node), 0, (outcome) => {
      this.#stopWatching = undefined;
      if (isNotified && outcome === "timed-out") {
        passBy(words, waiters, awaited, stoppingOn(lock));
      }
      this.poll();
    }, isNotified ? GRACE : Infinity);
  }
}
