// A thread's pending `acquireAsync` calls on one lock. They stand in line here,
// and the oldest has a node in the shared queue. So any number of calls cost one
// node, and every other thread gets a turn between two of them.

import { MAX_DELAY, onAbort, onTimeout, timeoutError } from "./give_up.ts";
import type { Handle } from "./handle.ts";
import { NONE, owner } from "./layout.ts";
import { abandon, depart, isGranted, park, PARKED } from "./protocol.ts";

/** One call. It ends through exactly one of its two callbacks. */
export interface Request {
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  grant(node: number): void;
  reject(reason: unknown): void;
}

interface Place {
  readonly request: Request;
  readonly cancels: (() => void)[];
  before: Place | undefined;
  after: Place | undefined;
}

/** By lock id. A line is here while it has a call or a `waitAsync` pending. */
const lines = new Map<number, Line>();

export function standInLine(handle: Handle, request: Request): void {
  if (typeof Atomics.waitAsync !== "function") {
    throw new TypeError(
      "Cannot acquire the lock: this runtime has no Atomics.waitAsync",
    );
  }
  (lines.get(handle.id) ?? new Line(handle)).add(request);
}

export function hasPendingCall(handle: Handle): boolean {
  return lines.get(handle.id)?.pending ?? false;
}

/** After a release: spares a grant to this same thread the trip round the event loop. */
export function pollLine(handle: Handle): void {
  if (lines.size !== 0) lines.get(handle.id)?.poll();
}

class Line {
  readonly #handle: Handle;
  #first: Place | undefined;
  #last: Place | undefined;
  /** The node of the first call. */
  #node = NONE;
  #watching = false;
  #keepAlive: ReturnType<typeof setInterval> | undefined;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  get pending(): boolean {
    return this.#first !== undefined;
  }

  add(request: Request): void {
    if (!this.pending) this.#open();
    const place: Place = {
      request,
      cancels: [],
      before: this.#last,
      after: undefined,
    };
    if (this.#last) this.#last.after = place;
    else this.#first = place;
    this.#last = place;

    const { signal, timeout } = request;
    if (signal) {
      const abort = () => this.#giveUp(place, signal.reason);
      place.cancels.push(onAbort(signal, abort));
    }
    if (timeout !== Infinity) {
      const expire = () => this.#giveUp(place, timeoutError(timeout));
      place.cancels.push(onTimeout(timeout, expire));
    }
    this.poll();
  }

  /** Queues the first call, hands it its grant, or arranges to hear of one. */
  poll(): void {
    const { words } = this.#handle;
    while (this.#first) {
      // A signal is aborted a little before all its watchers have heard of it.
      const { signal } = this.#first.request;
      if (signal?.aborted) {
        this.#reject(this.#first, signal.reason);
        continue;
      }
      if (this.#node === NONE) this.#node = this.#handle.join();
      if (isGranted(words, this.#node)) this.#grant(this.#first);
      else if (this.#watching || this.#watch()) return;
    }
    if (!this.#watching) lines.delete(this.#handle.id);
  }

  /**
   * Returns false if the grant came first. A line has one `waitAsync` at most:
   * even a woken one stays in the engine's list until the event loop turns.
   */
  #watch(): boolean {
    const { words } = this.#handle;
    if (!park(words, this.#node)) return false;
    const wait = Atomics.waitAsync(words, owner(this.#node), PARKED);
    if (!wait.async) return false;
    wait.value.then(() => {
      this.#watching = false;
      this.poll();
    });
    return this.#watching = true;
  }

  #grant(place: Place): void {
    const node = this.#node;
    this.#node = NONE;
    this.#remove(place);
    place.request.grant(node);
  }

  #giveUp(place: Place, reason: unknown): void {
    this.#reject(place, reason);
    this.poll();
  }

  #reject(place: Place, reason: unknown): void {
    if (place === this.#first && this.#node !== NONE) {
      const { words } = this.#handle;
      abandon(words, this.#node);
      // A waitAsync cannot be cancelled, but it can be woken.
      Atomics.notify(words, owner(this.#node));
      // The next call joins anew: this place may be ahead of older waiters.
      this.#node = NONE;
    }
    this.#remove(place);
    place.request.reject(reason);
  }

  #remove({ before, after, cancels }: Place): void {
    for (const cancel of cancels) cancel();
    if (before) before.after = after;
    else this.#first = after;
    if (after) after.before = before;
    else this.#last = before;
    if (!this.pending) this.#close();
  }

  #open(): void {
    this.#handle.admit();
    lines.set(this.#handle.id, this);
    // A pending waitAsync does not keep Deno's or Node's event loop alive.
    this.#keepAlive = setInterval(() => {}, MAX_DELAY);
  }

  #close(): void {
    depart(this.#handle.words);
    clearInterval(this.#keepAlive);
  }
}
