// The guards of a semaphore: of a permit on a lease, and of any others.

import type { Guard } from "../mutex/guard.ts";
import { giveBack, giveLeaseBack } from "./protocol.ts";

export class LeaseGuard implements Guard {
  #words: Int32Array | undefined;
  /** The word of its slot. */
  readonly #index: number;
  readonly ownerDied: boolean;

  constructor(words: Int32Array, index: number, ownerDied: boolean) {
    this.#words = words;
    this.#index = index;
    this.ownerDied = ownerDied;
  }

  [Symbol.dispose](): void {
    const words = this.#words;
    this.#words = undefined;
    if (words !== undefined) giveLeaseBack(words, this.#index);
  }
}

export class PermitGuard implements Guard {
  #words: Int32Array | undefined;
  readonly #slot: number;
  readonly #count: number;
  readonly ownerDied: boolean;

  constructor(
    words: Int32Array,
    slot: number,
    count: number,
    ownerDied: boolean,
  ) {
    this.#words = words;
    this.#slot = slot;
    this.#count = count;
    this.ownerDied = ownerDied;
  }

  [Symbol.dispose](): void {
    const words = this.#words;
    this.#words = undefined;
    if (words !== undefined) giveBack(words, this.#slot, this.#count);
  }
}
