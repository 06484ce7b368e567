// The MSI coherence protocol, with one thread pinned to each core and caches that
// never evict. A miss is any access that has to ask the other caches, so the
// upgrade of a shared line is one.

import type { Operation } from "../machine/operation.ts";

// What one core holds of one line.
const INVALID = 0;
const SHARED = 1;
const MODIFIED = 2;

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
  readonly #lines: Uint8Array[] = [];

  constructor(cores: number) {
    this.#cores = cores;
  }

  access(core: number, line: number, need: number): void {
    const states = this.#lines[line] ??= new Uint8Array(this.#cores);
    if (states[core] >= need) return;
    this.misses++;
    for (const [other, state] of states.entries()) {
      states[other] = other === core ? need : yielded(state, need);
      if (state !== INVALID && states[other] === INVALID) this.invalidations++;
    }
  }
}
