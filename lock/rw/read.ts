// Reading. A reader takes its slot, and is in if the inner lock is free and has no queue.
// Otherwise it steps back, queues for the inner lock, and takes its slot under that.

import { timeoutError } from "../give_up.ts";
import type { Guard } from "../mutex/guard.ts";
import type { McsLock } from "../mutex/mcs_lock.ts";
import { FAILURE } from "../mutex/pending.ts";
import { DIED, FREE, LOCK } from "../mutex/protocol.ts";
import type { Limits } from "../options.ts";
import { Homes, NONE } from "../pool.ts";
import { CAPACITY, ID } from "../region.ts";
import {
  alreadyReadingError,
  type Holding,
  holdingOn,
  holdingsOfThread,
} from "./holdings.ts";
import { Mode } from "./mode.ts";
import { passOn, WRITING } from "./shape.ts";
import { claimAnySlot, claimSlot, lastSlot, leaveSlot } from "./slots.ts";

const homes = /* @__PURE__ */ new Homes();

export class ReadMode extends Mode {
  readonly #words: Int32Array;
  readonly #inner: McsLock;
  readonly #holdings = holdingsOfThread();
  /** It remembers its slot between reads. */
  readonly #own: Holding;

  constructor(words: Int32Array, inner: McsLock) {
    super(words);
    this.#words = words;
    this.#inner = inner;
    this.#own = { words, slot: NONE, reads: 0 };
  }

  get ownerDied(): boolean {
    return holdingOn(this.#holdings, this.#words) !== undefined &&
      this.#isHalfWritten();
  }

  protected enter(timeout: number): Guard | undefined {
    const held = this.#holdings.length === 0
      ? undefined
      : holdingOn(this.#holdings, this.#words);
    if (held && timeout > 0) throw alreadyReadingError();
    return this.#enterIfOpen(held) ?? this.#enterByQueue(timeout);
  }

  protected async enterAsync(limits: Limits): Promise<Guard> {
    let guard = this.#enterIfOpen(holdingOn(this.#holdings, this.#words));
    if (guard) return guard;
    if (limits.timeout > 0) await this.#inner.acquireAsync(limits);
    else if (!this.#inner.tryAcquire()) throw timeoutError(limits.timeout);
    guard = this.#enterUnderLock();
    if (guard) return guard;
    throw this.#crowdedError();
  }

  protected leaveUnused(guard: Guard): void {
    guard[Symbol.dispose]();
  }

  #enterIfOpen(held: Holding | undefined): Guard | undefined {
    if (!held && !this.#claim()) return undefined;
    const word = Atomics.load(this.#words, LOCK);
    if (word === FREE) return this.#guard(held, false);
    if (word === DIED) return this.#guard(held, this.#isHalfWritten());
    if (!held) leaveSlot(this.#words, this.#own.slot);
  }

  #enterByQueue(timeout: number): Guard | undefined {
    if (!this.#inner.tryAcquire({ timeout })) return undefined;
    const guard = this.#enterUnderLock();
    if (guard || timeout <= 0) return guard;
    throw this.#crowdedError();
  }

  /** Takes a slot if there is one, and releases the inner lock to whoever is next. */
  #enterUnderLock(): Guard | undefined {
    const held = holdingOn(this.#holdings, this.#words);
    const guard = held || this.#claim()
      ? this.#guard(held, this.#isHalfWritten())
      : undefined;
    passOn(this.#words);
    return guard;
  }

  #claim(): boolean {
    const { slot } = this.#own;
    return (slot > 0 && claimSlot(this.#words, slot)) ||
      this.#claimAnother();
  }

  #claimAnother(): boolean {
    const words = this.#words;
    const id = Atomics.load(words, ID);
    const home = homes.get(id);
    const slot = home <= lastSlot(words) && claimSlot(words, home)
      ? home
      : claimAnySlot(words);
    if (slot === NONE) return false;
    homes.set(id, this.#own.slot = slot);
    return true;
  }

  #guard(held: Holding | undefined, ownerDied: boolean): Guard {
    if (!held) this.#holdings.push(held = this.#own);
    held.reads++;
    return new ReadGuard(this.#holdings, held, ownerDied);
  }

  #isHalfWritten(): boolean {
    return Atomics.load(this.#words, WRITING) !== 0;
  }

  #crowdedError(): RangeError {
    return new RangeError(
      `${FAILURE}: more threads are reading than its capacity of ${
        Atomics.load(this.#words, CAPACITY)
      }`,
    );
  }
}

class ReadGuard implements Guard {
  readonly #holdings: Holding[];
  #held: Holding | undefined;
  readonly ownerDied: boolean;

  constructor(holdings: Holding[], held: Holding, ownerDied: boolean) {
    this.#holdings = holdings;
    this.#held = held;
    this.ownerDied = ownerDied;
  }

  [Symbol.dispose](): void {
    const held = this.#held;
    this.#held = undefined;
    if (held === undefined || --held.reads > 0) return;
    const last = this.#holdings.pop()!;
    if (last !== held) this.#holdings[this.#holdings.indexOf(held)] = last;
    leaveSlot(held.words, held.slot);
  }
}
