// A thread's pending async calls on one lock. They queue here, and the oldest has a place
// in the shared queue. So any number of calls cost one node, and every other waiting
// thread is served between two of them.

import { onGivingUp, startTimer, timeoutError } from "../give_up.ts";
import { List, type Member } from "../list.ts";
import type { Limits } from "../options.ts";
import { free, NONE } from "../pool.ts";
import { onNotify, requireWaitAsync } from "../sleep.ts";
import { admit, crowdedError, FULL, RETRY } from "./admission.ts";
import { linger, noteEventLoopTurn } from "./linger.ts";
import { FAILURE, pendingCalls } from "./pending.ts";
import { ASLEEP, REFUSED, signal } from "./protocol.ts";
import { type Caller, Waiter } from "./waiter.ts";

/** One call. It ends through one of its two callbacks, unless it is cancelled. */
export interface Request extends Limits {
  readonly caller: Caller;
  /** It gets the word that the lock had. */
  grant(replaced: number): void;
  reject(reason: unknown): void;
}

interface Call {
  readonly request: Request;
  stopListening?(): void;
}

/** Queues a call. Returns a function that takes it out again, while it is still pending. */
export function enqueue(words: Int32Array, request: Request): () => void {
  requireWaitAsync(FAILURE);
  let queue = pendingCalls.get(words);
  if (!queue) {
    const node = admit(words);
    if (node === FULL && request.caller !== "condition") {
      throw crowdedError(words);
    }
    pendingCalls.add(queue = new CallQueue(words, Math.max(node, NONE)));
  }
  return queue.add(request);
}

export class CallQueue {
  readonly words: Int32Array;
  readonly #calls = new List<Call>();
  /** It is kept from one call to the next. It is `NONE` after a call has given up. */
  #node: number;
  /** The first call's place in the shared queue. */
  #waiter: Waiter | undefined;
  /** Ends what will call `poll` next: a `waitAsync`, or the timer of a retry. */
  #stopWatching: (() => void) | undefined;
  #isPolling = false;

  constructor(words: Int32Array, node: number) {
    this.words = words;
    this.#node = node;
  }

  get node(): number {
    return this.#node || 1;
  }

  add(request: Request): () => void {
    const call = this.#calls.push({ request });
    const isFirst = call === this.#calls.first;
    if (isFirst && this.#node !== NONE) {
      this.#waiter = new Waiter(this.words, this.#node);
      const replaced = linger(this.words, this.#waiter, request.timeout);
      if (replaced !== REFUSED) {
        this.#grant(replaced);
        return () => {};
      }
    }
    const giveUp = (reason: unknown) => {
      this.#reject(call, reason);
      this.poll();
    };
    call.value.stopListening = onGivingUp(
      request,
      () => giveUp(request.signal!.reason),
      () => giveUp(timeoutError(request.timeout)),
    );
    if (isFirst) this.poll();
    return () => {
      this.#drop(call);
      this.poll();
    };
  }

  /** Queues the first call, hands it the lock, or arranges to hear when it is called. */
  poll(): void {
    // A grant may release at once. The loop below then goes on, and the stack stays flat.
    if (this.#isPolling) return;
    this.#isPolling = true;
    try {
      while (this.#calls.first && this.#serve(this.#calls.first));
    } finally {
      this.#isPolling = false;
    }
  }

  /** Returns false if there is nothing to do until the next `poll`. */
  #serve(call: Member<Call>): boolean {
    // A signal is aborted a little before all its listeners have heard of it.
    const { signal } = call.value.request;
    if (signal?.aborted) {
      this.#reject(call, signal.reason);
      return true;
    }
    if (this.#node === NONE && !this.#admit()) return false;
    const waiter = this.#waiter ??= new Waiter(this.words, this.#node);
    if (waiter.prepareToSleep()) return !this.#watch();
    const replaced = waiter.take();
    if (replaced !== REFUSED) this.#grant(replaced);
    return true;
  }

  #admit(): boolean {
    this.#unwatch();
    this.#node = Math.max(admit(this.words), NONE);
    if (this.#node !== NONE) return true;
    this.#stopWatching = startTimer(RETRY, () => this.poll());
    return false;
  }

  /**
   * Returns false if the call came first. There is one `waitAsync` at most: even a woken
   * one stays in the engine's list until the event loop turns.
   */
  #watch(): boolean {
    this.#stopWatching ??= onNotify(
      this.words,
      signal(this.#node),
      ASLEEP,
      () => {
        this.#stopWatching = undefined;
        noteEventLoopTurn();
        this.#waiter?.spinAfterWake();
        this.poll();
      },
    );
    return this.#stopWatching !== undefined;
  }

  #unwatch(): void {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  #grant(replaced: number): void {
    const call = this.#calls.first!;
    this.#waiter = undefined;
    this.#remove(call);
    call.value.request.grant(replaced);
  }

  #reject(call: Member<Call>, reason: unknown): void {
    this.#drop(call);
    call.value.request.reject(reason);
  }

  #drop(call: Member<Call>): void {
    if (call === this.#calls.first && this.#waiter) {
      // The next call queues anew, as this place may be ahead of older waiters.
      this.#unwatch();
      this.#waiter.giveUp();
      this.#waiter = undefined;
      this.#node = NONE;
    }
    this.#remove(call);
  }

  #remove(call: Member<Call>): void {
    call.value.stopListening?.();
    this.#calls.remove(call);
    if (this.#calls.first) return;
    this.#unwatch();
    if (this.#node !== NONE) free(this.words, this.#node);
    pendingCalls.delete(this);
  }
}
