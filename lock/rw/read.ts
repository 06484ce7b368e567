// Reading. A reader takes its slot, and is in if it could have taken the inner lock.
// Otherwise it steps back, queues for the inner lock, and takes its slot under that.

import { barringOf, crowdedError } from "../mutex/admission.ts";
import { enqueue, takeInTurn } from "../mutex/call_queue.ts";
import type { Guard } from "../mutex/guard.ts";
import { pendingCalls } from "../mutex/pending.ts";
import { DIED, FREE, holderIn, LOCK, REFUSED } from "../mutex/protocol.ts";
import type { Limits } from "../options.ts";
import { Homes, NONE } from "../pool.ts";
import { ID } from "../region.ts";
import type { Holding, Holdings } from "./holdings.ts";
import { Mode } from "./mode.ts";
import { passOn, WRITING } from "./shape.ts";
import { claimAnySlot, claimSlot, lastSlot, leaveSlot } from "./slots.ts";

const homes = /* @__PURE__ */ new Homes();

export class ReadMode extends Mode {
  /** It remembers its slot between reads. */
  readonly #own: Holding = { words: this.words, node: NONE, reads: 0 };

  get ownerDied(): boolean {
    return this.holdings.get(this.words) !== undefined && this.#isHalfWritten();
  }

  protected enter(timeout: number, held?: Holding): Guard | undefined {
    return this.#enterIfOpen(held) ?? this.#enterByQueue(timeout);
  }

  protected enterAsync(limits: Limits): Promise<Guard> {
    const { words } = this;
    const guard = !pendingCalls.get(words) &&
      this.#enterIfOpen(this.holdings.get(words));
    if (guard) return Promise.resolve(guard);
    return new Promise((resolve, reject) => {
      const grant = () => {
        const guard = this.#enterUnderLock();
        if (guard) resolve(guard);
        else reject(crowdedError(this.words, "reading"));
      };
      const release = () => passOn(words);
      if (takeInTurn(words) === REFUSED) {
        enqueue(words, { ...limits, caller: "reader", grant, reject, release });
      } else grant(), release();
    });
  }

  #enterIfOpen(held: Holding | undefined): Guard | undefined {
    if (!held && !this.#claim()) return undefined;
    const word = Atomics.load(this.words, LOCK);
    if (word === FREE) return this.#guard(held, false);
    if (holderIn(word) === FREE && !(word & barringOf(this.words))) {
      return this.#guard(held, (word & DIED) !== 0 && this.#isHalfWritten());
    }
    if (!held) leaveSlot(this.words, this.#own.node);
  }

  #enterByQueue(timeout: number): Guard | undefined {
    if (!this.take(timeout, "reader")) return undefined;
    const guard = this.#enterUnderLock();
    passOn(this.words);
    if (guard || timeout <= 0) return guard;
    throw crowdedError(this.words, "reading");
  }

  /** Returns nothing if no slot is free. */
  #enterUnderLock(): Guard | undefined {
    const held = this.holdings.get(this.words);
    if (held || this.#claim()) return this.#guard(held, this.#isHalfWritten());
  }

  #claim(): boolean {
    const slot = this.#own.node;
    return (slot > 0 && claimSlot(this.words, slot)) || this.#claimAnother();
  }

  #claimAnother(): boolean {
    const { words } = this;
    const id = Atomics.load(words, ID);
    const home = homes.get(id);
    const slot = home <= lastSlot(words) && claimSlot(words, home)
      ? home
      : claimAnySlot(words);
    if (slot === NONE) return false;
    homes.set(id, this.#own.node = slot);
    return true;
  }

  #guard(held: Holding | undefined, ownerDied: boolean): Guard {
    if (!held) this.holdings.add(held = this.#own);
    held.reads++;
    return new ReadGuard(this.holdings, held, ownerDied);
  }

  #isHalfWritten(): boolean {
    return Atomics.load(this.words, WRITING) !== 0;
  }
}

class ReadGuard implements Guard {
  readonly #holdings: Holdings;
  #held: Holding | undefined;
  readonly ownerDied: boolean;

  constructor(holdings: Holdings, held: Holding, ownerDied: boolean) {
    this.#holdings = holdings;
    this.#held = held;
    this.ownerDied = ownerDied;
  }

  [Symbol.dispose](): void {
    const held = this.#held;
    this.#held = undefined;
    if (held === undefined || --held.reads > 0) return;
    this.#holdings.delete(held);
    leaveSlot(held.words, held.node);
  }
}
