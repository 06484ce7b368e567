// The guard of one call on a table, which holds a lock for each of its keys.

import { type Guard, suspensionOf } from "../mutex/guard.ts";
import { FAILURE } from "../mutex/pending.ts";
import { LOCK } from "../mutex/protocol.ts";

/** What one thread does with one table, through any handle. */
export interface Use {
  /** Its guards, and its async calls that are pending. */
  count: number;
}

export class KeysGuard implements Guard {
  #use: Use | undefined;
  /** Most calls have one key, which then needs no list. */
  readonly #first: Guard | undefined;
  #others: Guard[] | undefined;

  constructor(use: Use, first?: Guard) {
    (this.#use = use).count++;
    this.#first = first;
  }

  get ownerDied(): boolean {
    return this.#first?.ownerDied ||
      (this.#others?.some(({ ownerDied }) => ownerDied) ?? false);
  }

  /** Returns whether there was a guard to add. */
  add(guard: Guard | undefined): boolean {
    return guard !== undefined && (this.#others ??= []).push(guard) > 0;
  }

  /** Releases for a caller that never got to look at the data, so that the next one hears of any death. */
  leaveUnused(): void {
    for (const guard of this.#others ?? []) keepNews(guard);
    this[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    if (!this.#use) return;
    this.#use.count--;
    this.#use = undefined;
    this.#first?.[Symbol.dispose]();
    if (this.#others) {
      for (const guard of this.#others) guard[Symbol.dispose]();
    }
  }
}

function keepNews(guard: Guard): void {
  if (!guard.ownerDied) return;
  const { words, resume } = suspensionOf(guard, FAILURE);
  resume(Atomics.load(words, LOCK), { isUnused: true });
}
