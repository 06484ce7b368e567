// A thread's pending `acquireAsync` calls on one lock. They stand in line here, and the
// oldest has a place in the shared queue. So any number of calls cost one node, and
// every other thread gets a turn between two of them.

import { onGivingUp, timeoutError } from "../give_up.ts";
import { free, state } from "../pool.ts";
import { ID } from "../region.ts";
import { onNotify } from "../sleep.ts";
import { NAME } from "../thread.ts";
import { probe } from "./layout.ts";
import { REFUSED } from "./protocol.ts";
import { Waiter } from "./waiter.ts";
import { linger, noteTurn } from "./linger.ts";

/** One call. It ends through exactly one of its two callbacks. */
export interface Request {
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  /** It gets what `seize` returned. */
  grant(replaced: number): void;
  reject(reason: unknown): void;
}

interface Place {
  readonly request: Request;
  cancel?(): void;
  before: Place | undefined;
  after: Place | undefined;
}

/** The lines that have calls pending, by their locks' ids. */
const lines = new Map<number, Line[]>();

/** This thread's line for a lock, through whichever handle it was begun. */
export function lineFor(words: Int32Array): Line | undefined {
  if (lines.size === 0) return undefined;
  return lines.get(words[ID])?.find((line) => line.isFor(words));
}

export class Line {
  readonly #words: Int32Array;
  readonly #node: number;
  #first: Place | undefined;
  #last: Place | undefined;
  /** The first call's place in the queue. */
  #waiter: Waiter | undefined;
  #watching = false;

  /** It keeps `node` until its last call has ended. */
  constructor(words: Int32Array, node: number) {
    this.#words = words;
    this.#node = node;
    lines.set(words[ID], [...lines.get(words[ID]) ?? [], this]);
  }

  /**
   * Each message delivers a new buffer object for the same memory, and a copy of a lock
   * has the same id. So write to a word that is ours, and see if the other view shows it.
   */
  isFor(words: Int32Array): boolean {
    const index = probe(this.#node);
    if (words === this.#words || index >= words.length) {
      return words === this.#words;
    }
    Atomics.store(this.#words, index, NAME);
    const isSame = Atomics.load(words, index) === NAME;
    Atomics.store(this.#words, index, 0);
    return isSame;
  }

  add(request: Request): void {
    const place: Place = { request, before: this.#last, after: undefined };
    if (this.#last) this.#last.after = place;
    else this.#first = place;
    this.#last = place;
    if (place === this.#first) {
      const replaced = linger(
        this.#waiter = new Waiter(this.#words, this.#node),
        request.timeout,
      );
      if (replaced !== REFUSED) return this.#grant(replaced);
    }
    place.cancel = onGivingUp(
      request,
      () => this.#giveUp(place, request.signal!.reason),
      () => this.#giveUp(place, timeoutError(request.timeout)),
    );
    if (place === this.#first) this.poll();
  }

  /** Queues the first call, hands it the lock, or arranges to hear when it is called. */
  poll(): void {
    while (this.#first) {
      // A signal is aborted a little before all its listeners have heard of it.
      const { signal } = this.#first.request;
      if (signal?.aborted) {
        this.#reject(this.#first, signal.reason);
        continue;
      }
      const waiter = this.#waiter ??= new Waiter(this.#words, this.#node);
      if (waiter.park()) {
        if (this.#watching || this.#watch(waiter)) return;
        continue;
      }
      const replaced = waiter.take();
      if (replaced !== REFUSED) this.#grant(replaced);
    }
  }

  /**
   * Returns false if the call came first. A line has one `waitAsync` at most: even a
   * woken one stays in the engine's list until the event loop turns.
   */
  #watch({ parked }: Waiter): boolean {
    return this.#watching = onNotify(
      this.#words,
      state(this.#node),
      parked,
      () => {
        this.#watching = false;
        noteTurn();
        this.#waiter?.spinAwake();
        this.poll();
      },
    );
  }

  #grant(replaced: number): void {
    const place = this.#first!;
    this.#waiter!.leave(true);
    this.#waiter = undefined;
    this.#remove(place);
    place.request.grant(replaced);
  }

  #giveUp(place: Place, reason: unknown): void {
    this.#reject(place, reason);
    this.poll();
  }

  #reject(place: Place, reason: unknown): void {
    if (place === this.#first) {
      // The next call queues anew: this place may be ahead of older waiters.
      this.#waiter?.leave(false);
      this.#waiter = undefined;
    }
    this.#remove(place);
    place.request.reject(reason);
  }

  #remove({ before, after, cancel }: Place): void {
    cancel?.();
    if (before) before.after = after;
    else this.#first = after;
    if (after) after.before = before;
    else this.#last = before;
    if (!this.#first) this.#close();
  }

  #close(): void {
    const words = this.#words;
    // Its caller may have died before it could notify, or there may have been none.
    if (this.#watching) Atomics.notify(words, state(this.#node));
    free(words, this.#node);
    const others = lines.get(words[ID])!.filter((line) => line !== this);
    if (others.length > 0) lines.set(words[ID], others);
    else lines.delete(words[ID]);
  }
}
