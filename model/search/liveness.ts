// Decides `lost-wakeup` for all the states of an exhaustive search at once. A state is live if some
// schedule from it finishes one more thread. To keep every edge would double the memory, so each
// state has one successor as a hint, and the others are found again where hints do not settle it.

import type { Budget } from "../core/budget.ts";
import { Numbers } from "../core/state_set.ts";
import { Way } from "./successors.ts";

/** On a successor: the state is live only if the next successor is as well. */
const EITHER = 2 ** 31;
/** In place of a hint: the state is live whatever follows it. */
const LIVE = 2 ** 32 - 1;

export class Liveness {
  /** Whether the state that is being visited is known to be live. */
  isLive = false;
  /** Its successors. */
  readonly #onward = new Numbers();
  readonly #hints = new Numbers();

  /** Begins the visit of the next state. */
  open(isLive: boolean): void {
    this.isLive = isLive;
    this.#onward.length = 0;
  }

  add(successor: number, way: Way): void {
    if (way === Way.Finishing) this.isLive = true;
    else if (way !== Way.Unsure) {
      this.#onward.push(way === Way.Either ? successor + EITHER : successor);
    }
  }

  /** Ends the visit. Returns whether the state is stuck, with nowhere to go. */
  close(): boolean {
    const { items, length } = this.#onward;
    // The newest successor is the least likely to lead back here.
    let hint = 0;
    for (let i = 0; i < length; i++) {
      if (items[i] >= EITHER) i++;
      else if (items[i] > hint) hint = items[i];
    }
    this.#hints.push(this.isLive ? LIVE : hint || this.#hints.length);
    return !this.isLive && length === 0;
  }

  /** The first state that is not sure to be live, or -1. `expand` must `add` a state's successors. */
  firstStuck(budget: Budget, expand: (state: number) => void): number {
    const { items: hints, length: size } = this.#hints;
    const live = new Uint8Array(size);
    const isLive = (state: number) =>
      hints[state] === LIVE || live[hints[state]] === 1;
    const leadsToLive = (onward: Uint32Array, start: number, end: number) => {
      for (let i = start; i < end; i++) {
        if (
          onward[i] < EITHER
            ? live[onward[i]]
            : live[onward[i] - EITHER] & live[onward[++i]]
        ) return true;
      }
      return false;
    };
    for (let found = size; found > size / 100;) {
      found = 0;
      budget.spend(size);
      for (let state = size - 1; state >= 0; state--) {
        if (!live[state] && isLive(state)) found += live[state] = 1;
      }
    }

    // Where hints do not settle it, the successors are found again. These are lists of a state,
    // how many successors it has, and those.
    const open = new Numbers();
    for (let state = size - 1; state >= 0; state--) {
      live[state] ||= Number(isLive(state));
      if (live[state]) continue;
      this.open(false);
      expand(state);
      const { items, length } = this.#onward;
      live[state] = Number(leadsToLive(items, 0, length));
      if (live[state]) continue;
      for (const each of [state, length, ...items.subarray(0, length)]) {
        open.push(each);
      }
    }
    for (let changed = true; changed;) {
      changed = false;
      budget.spend(open.length);
      const { items } = open;
      for (let i = 0; i < open.length; i += 2 + items[i + 1]) {
        if (
          live[items[i]] || !leadsToLive(items, i + 2, i + 2 + items[i + 1])
        ) continue;
        live[items[i]] = 1;
        changed = true;
      }
    }
    return live.indexOf(0);
  }
}
