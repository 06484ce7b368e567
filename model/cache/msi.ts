// The MSI coherence protocol, with one thread pinned to each core and caches that
// never evict. A miss is any access that has to ask the other caches, so the
// upgrade of a shared line is one.

import type { Operation } from "../core/operation.ts";

// What one core holds of one line.
const INVALID = 0;
export const SHARED = 1;
export const MODIFIED = 2;

/** The state that a step needs its line in. A failed compare-and-swap is no exception. */
export function needOf({ kind }: Operation): number {
  return kind === "load" || kind === "wait" || kind === "notify"
    ? SHARED
    : MODIFIED;
}

/** What is left of a core's copy when another core needs the line. */
export function yielded(state: number, need: number): number {
  return need === MODIFIED ? INVALID : Math.min(state, SHARED);
}

export class Caches {
  misses = 0;
  /** Copies that were taken away from a core. */
  invalidations = 0;

  readonly #cores: number;
  readonly #copies: Uint8Array;

  /** `copies` has an element for each line and core. */
  constructor(cores: number, copies: Uint8Array) {
    this.#cores = cores;
    this.#copies = copies;
  }

  stateOf(core: number, line: number): number {
    return this.#copies[line * this.#cores + core];
  }

  has(core: number, line: number, need: number): boolean {
    return this.stateOf(core, line) >= need;
  }

  access(core: number, line: number, need: number): void {
    if (this.has(core, line, need)) return;
    this.misses++;
    const states = this.#copies.subarray(
      line * this.#cores,
      (line + 1) * this.#cores,
    );
    states.forEach((state, other) => {
      states[other] = other === core ? need : yielded(state, need);
      if (state !== INVALID && states[other] === INVALID) this.invalidations++;
    });
  }
}
