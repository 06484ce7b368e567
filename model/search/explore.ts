// Breadth-first search of every state, so that a counterexample is a shortest one.

import { CUT, IDLE, type Machine } from "../machine/machine.ts";
import { copyState, newState, type State } from "../machine/state.ts";
import { Numbers, StateSet } from "./state_set.ts";

/** Replaces a state by an equivalent one, making any swap of threads in `names` too. */
export interface Normaliser {
  normalise(state: State, names?: number[]): void;
}

export class Exploration {
  readonly #machine: Machine;
  readonly #normalisers: readonly Normaliser[];
  readonly #states = new StateSet();
  readonly #parents = new Numbers();
  /**
   * For `lost-wakeup`. By state: where its successors end in `#successors`. A
   * state from which one step finishes a thread lists none, and is in `#live`.
   */
  readonly #ends = new Numbers();
  readonly #successors = new Numbers();
  readonly #live = new Numbers();
  readonly #current: State;
  readonly #next: State;

  /** Whether every state has been visited. */
  complete = false;

  constructor(machine: Machine, normalisers: readonly Normaliser[] = []) {
    this.#machine = machine;
    this.#normalisers = normalisers;
    this.#current = newState(machine.threads);
    this.#next = machine.start();
    this.#record(0);
  }

  get size(): number {
    return this.#states.size;
  }

  /** Searches while `proceed` says to. Returns the way to a violation, if any. */
  run(proceed: () => boolean): number[] | undefined {
    for (let state = 0; state < this.size; state++) {
      if (!proceed()) return undefined;
      const schedule = this.#visit(state);
      if (schedule) return schedule;
    }
    this.complete = true;
    const stuck = this.#firstStuck();
    return stuck < 0 ? undefined : this.scheduleTo(stuck);
  }

  /** A stored state, by its number. The next call overwrites it. */
  state(number: number): State {
    this.#states.load(number, this.#current, this.#machine.width);
    return this.#current;
  }

  /** The threads to move to reach a state, and then to move `last` in it. */
  scheduleTo(target: number, last?: number): number[] {
    const { threads } = this.#machine;
    const path = [];
    for (let at = target; at !== 0; at = this.#parents.items[at]) path.push(at);
    // Stored states have their threads renamed. This says who each really is.
    const names = Array.from({ length: threads }, (_, thread) => thread);
    const state = this.#machine.start();
    this.#normalise(state, names);

    const schedule = path.reverse().map((child) => {
      const thread = this.#threadLeading(state, child);
      const name = names[thread];
      this.#machine.step(state, thread);
      this.#normalise(state, names);
      return name;
    });
    return last === undefined ? schedule : [...schedule, names[last]];
  }

  #visit(number: number): number[] | undefined {
    const machine = this.#machine;
    const { threads } = machine;
    const current = this.state(number);
    const next = this.#next;
    const finished = machine.countFinished(current);
    if (finished === threads && machine.complaint(current) !== undefined) {
      return this.scheduleTo(number);
    }

    const first = this.#successors.length;
    const watched = machine.properties.includes("lost-wakeup");
    let live = !watched || finished === threads;
    for (let thread = 0; thread < threads; thread++) {
      if (machine.hasFinished(current, thread)) continue;
      copyState(current, next, machine.width);
      const result = machine.step(next, thread);
      if (result > 0) return this.scheduleTo(number, thread);
      // What lies behind a cut is unknown, so it proves no thread stuck.
      if (result === CUT) live = true;
      if (result <= IDLE) continue;
      live ||= machine.countFinished(next) > finished;
      this.#successors.push(this.#record(number));
    }
    if (live) this.#successors.length = first;
    else if (this.#successors.length === first) return this.scheduleTo(number);
    this.#live.push(Number(live));
    this.#ends.push(this.#successors.length);
  }

  #normalise(state: State, names?: number[]): void {
    for (const normaliser of this.#normalisers) {
      normaliser.normalise(state, names);
    }
  }

  #record(parent: number): number {
    this.#normalise(this.#next);
    const number = this.#states.add(this.#next, this.#machine.width);
    if (number === this.#parents.length) this.#parents.push(parent);
    return number;
  }

  /** The first state from which no schedule finishes one more thread, or -1. */
  #firstStuck(): number {
    const live = this.#live.items.subarray(0, this.size);
    const ends = this.#ends.items;
    const successors = this.#successors.items;
    for (let changed = true; changed;) {
      changed = false;
      for (let state = this.size - 1; state >= 0; state--) {
        let i = state === 0 ? 0 : ends[state - 1];
        for (; !live[state] && i < ends[state]; i++) {
          live[state] = live[successors[i]];
          if (live[state]) changed = true;
        }
      }
    }
    return live.indexOf(0);
  }

  #threadLeading(from: State, to: number): number {
    const wanted = this.state(to);
    for (let thread = 0; thread < this.#machine.threads; thread++) {
      const state = from.slice();
      if (this.#machine.step(state, thread) <= IDLE) continue;
      this.#normalise(state);
      if (state.every((value, slot) => value === wanted[slot])) return thread;
    }
    throw new Error("A stored state does not follow from its parent");
  }
}
