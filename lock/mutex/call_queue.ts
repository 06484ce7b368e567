// A thread's pending async calls on one lock. They queue here, and the oldest has a place
// in the shared queue. So any number of calls cost one node, and every other waiting
// thread is served between two of them.
//
// Reads are different, as they must enter together. A read shares the place of the read
// before it if no writer has joined since. Otherwise it takes a place at once, on an extra
// node, and so do the calls before it. Only when those run out does it wait here.

import { onGivingUp, startTimer, timeoutError } from "../give_up.ts";
import { List, type Member } from "../list.ts";
import type { Limits } from "../options.ts";
import { free, NONE } from "../pool.ts";
import { onNotify, requireWaitAsync } from "../sleep.ts";
import {
  admit,
  admitAgain,
  crowdedError,
  FULL,
  RETRY,
  takeIfFree,
} from "./admission.ts";
import { linger, noteEventLoopTurn } from "./linger.ts";
import { FAILURE, pendingCalls } from "./pending.ts";
import { ASLEEP, REFUSED, signal } from "./protocol.ts";
import { type Caller, Waiter } from "./waiter.ts";

/** One call. It ends through `grant` or `reject`, unless it is cancelled. */
export interface Request extends Limits {
  readonly caller: Caller;
  /** It gets the word that the lock had. */
  grant(replaced: number): void;
  reject(reason: unknown): void;
  /** Releases the lock for a read, once all that share its place have been granted. */
  release?(): void;
}

interface Call {
  readonly request: Request;
  /** Its place in the shared queue. */
  waiter?: Waiter;
  stopListening?(): void;
}

/** Takes the lock if it is free, and this thread has no earlier call. Returns as `seize` does. */
export function takeInTurn(words: Int32Array): number {
  return pendingCalls.get(words) ? REFUSED : takeIfFree(words);
}

/** Queues a call. Returns a function that takes it out again, while it is still pending. */
export function enqueue(words: Int32Array, request: Request): () => void {
  if (request.timeout <= 0) throw timeoutError(request.timeout);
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
  /** The first call that has no place, and how many reads there are from that one on. */
  #unplaced: Member<Call> | undefined;
  #unplacedReads = 0;
  /** A node for the first call, while that has no place. It is kept from the call before. */
  #node: number;
  /** The extra node that it got last, and whether a scan has found none since all calls had places. */
  #lastExtra = NONE;
  #isShort = false;
  /** Ends what will call `poll` next: a `waitAsync`, or the timer of a retry. */
  #stopWatching: (() => void) | undefined;
  #isPolling = false;

  constructor(words: Int32Array, node: number) {
    this.words = words;
    this.#node = node;
  }

  get node(): number {
    return this.#calls.first?.value.waiter?.node ?? (this.#node || 1);
  }

  add(request: Request): () => void {
    const call = this.#calls.push({ request });
    const isFirst = call === this.#calls.first;
    this.#unplaced ??= call;
    if (request.caller === "reader") this.#unplacedReads++;
    this.#join();
    const { waiter } = call.value;
    if (isFirst && waiter) {
      const replaced = linger(this.words, waiter, request.timeout);
      if (replaced !== REFUSED) {
        this.#grant(waiter, replaced);
        return () => {};
      }
    }
    call.value.stopListening = onGivingUp(request, (reason) => {
      this.#reject(call, reason);
      this.poll();
    });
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
    if (!call.value.waiter && this.#node === NONE && !this.#admit()) {
      return false;
    }
    this.#join();
    const waiter = call.value.waiter!;
    if (waiter.prepareToSleep()) return !this.#watch(waiter);
    const replaced = waiter.take();
    if (replaced !== REFUSED) this.#grant(waiter, replaced);
    return true;
  }

  #admit(): boolean {
    this.#unwatch();
    this.#node = Math.max(admit(this.words), NONE);
    if (this.#node !== NONE) return true;
    this.#stopWatching = startTimer(RETRY, () => this.poll());
    return false;
  }

  /** Gives places to the calls that need them and can have them, in order. */
  #join(): void {
    for (let call; (call = this.#unplaced); this.#passOver(call)) {
      const { caller } = call.value.request;
      const ahead = call.before?.value.waiter;
      if (caller === "reader" && ahead?.isOpenToReads) {
        call.value.waiter = ahead;
        continue;
      }
      const needsExtra = ahead && this.#unplacedReads > 0;
      const node = needsExtra ? this.#admitAgain() : this.#node;
      if (node === NONE) return;
      this.#node = NONE;
      call.value.waiter = new Waiter(this.words, node, caller);
    }
    this.#isShort = false;
  }

  #admitAgain(): number {
    const node = admitAgain(this.words, this.#lastExtra, !this.#isShort);
    if (node === NONE) this.#isShort = true;
    else this.#lastExtra = node;
    return node;
  }

  /** Notes that a call needs a place no longer. */
  #passOver(call: Member<Call>): void {
    if (call === this.#unplaced) this.#unplaced = call.after;
    if (call.value.request.caller === "reader") this.#unplacedReads--;
  }

  /**
   * Returns false if the call came first. There is one `waitAsync` at most: even a woken
   * one stays in the engine's list until the event loop turns.
   */
  #watch({ node }: Waiter): boolean {
    this.#stopWatching ??= onNotify(this.words, signal(node), ASLEEP, () => {
      this.#stopWatching = undefined;
      noteEventLoopTurn();
      this.#calls.first?.value.waiter?.spinAfterWake();
      this.poll();
    });
    return this.#stopWatching !== undefined;
  }

  #unwatch(): void {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  /** Grants the lock to the calls that have the first place. */
  #grant(waiter: Waiter, replaced: number): void {
    const requests: Request[] = [];
    this.#node = waiter.node;
    while (this.#calls.first?.value.waiter === waiter) {
      requests.push(this.#calls.first.value.request);
      this.#remove(this.#calls.first);
    }
    if (this.#calls.first?.value.waiter) this.#freeNode();
    for (const request of requests) {
      // The first has been checked, and may be no read.
      const isAborted = request !== requests[0] && request.signal?.aborted;
      if (isAborted) request.reject(request.signal!.reason);
      else request.grant(replaced);
    }
    requests[0].release?.();
  }

  #reject(call: Member<Call>, reason: unknown): void {
    this.#drop(call);
    call.value.request.reject(reason);
  }

  #drop(call: Member<Call>): void {
    const { before, after, value: { waiter } } = call;
    if (!waiter) this.#passOver(call);
    else if (
      waiter !== before?.value.waiter && waiter !== after?.value.waiter
    ) {
      // The next call queues anew, as this place may be ahead of older waiters.
      if (!before) this.#unwatch();
      waiter.giveUp();
    }
    this.#remove(call);
  }

  #remove(call: Member<Call>): void {
    call.value.stopListening?.();
    this.#calls.remove(call);
    if (this.#calls.first) return;
    this.#freeNode();
    pendingCalls.delete(this);
  }

  #freeNode(): void {
    this.#unwatch();
    if (this.#node !== NONE) free(this.words, this.#node);
    this.#node = NONE;
  }
}
