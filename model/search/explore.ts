// Breadth-first search of every state, so that a counterexample is a short one.

import type { Machine } from "../machine/machine.ts";
import { isSame, newState, type State } from "../state/state.ts";
import { Numbers, StateSet } from "../state_set.ts";
import { moveOf, optionOf, threadOf } from "./moves.ts";
import { type Fusion, Successors, type Visitor, Way } from "./successors.ts";

/** Replaces a state by an equivalent one, making any swap of threads in `names` too. */
export interface Normaliser {
  normalise(state: State, names?: number[]): void;
  /** Whether a thread's moves lead where those of the one before it do. */
  repeats?(state: State, thread: number): boolean;
  /** Hears of each final state. */
  judge?(state: State): void;
}

export interface Reducers {
  readonly normalisers?: readonly Normaliser[];
  readonly fusion?: Fusion;
}

/** On a successor: the state is live only if the next successor is as well. */
const EITHER = 2 ** 31;
const LOOK_AHEAD = 32;

export class Exploration {
  readonly successors: Successors;
  /** Whether every state has been visited. */
  complete = false;

  readonly #machine: Machine;
  readonly #normalisers: readonly Normaliser[];
  readonly #fusion: Fusion | undefined;
  readonly #states = new StateSet();
  readonly #parents = new Numbers();
  /**
   * For `lost-wakeup`. By state: where its successors end in `#onward`. A state
   * from which one step finishes a thread lists none, and is in `#live`.
   */
  readonly #ends = new Numbers();
  readonly #onward = new Numbers();
  readonly #live = new Numbers();
  readonly #current: State;
  /** The state being visited, and whether it is known to be live. */
  #number = 0;
  #isLive = false;

  readonly #recorder: Visitor = {
    successor: (state, way) => {
      const number = this.#record(state);
      if (way === Way.Finishing) this.#isLive = true;
      else if (way !== Way.Unsure) {
        this.#onward.push(way === Way.Either ? number + EITHER : number);
      }
      return false;
    },
    violation: () => true,
    // What lies behind a cut is unknown, so it proves no thread stuck.
    cut: () => void (this.#isLive = true),
  };

  constructor(machine: Machine, { normalisers = [], fusion }: Reducers = {}) {
    this.#machine = machine;
    this.#normalisers = normalisers;
    this.#fusion = fusion;
    this.successors = new Successors(machine, fusion);
    this.#current = newState(machine.threads);
    this.#record(machine.start());
  }

  get size(): number {
    return this.#states.size;
  }

  /** Searches on while `proceed` says to. Returns the way to a violation, if any. */
  run(proceed: () => boolean): number[] | undefined {
    this.#machine.lookAhead = LOOK_AHEAD;
    for (; this.#number < this.size; this.#number++) {
      if (!proceed()) return undefined;
      const moves = this.#visit();
      if (moves) return moves;
    }
    this.complete = true;
    const stuck = this.#firstStuck();
    return stuck < 0 ? undefined : this.movesTo(stuck);
  }

  /** A stored state, by its number. The next call overwrites it. */
  state(number: number): State {
    this.#states.load(number, this.#current, this.#machine.width);
    return this.#current;
  }

  /** The moves that reach a state, followed by `last` in it. */
  movesTo(target: number, last: readonly number[] = []): number[] {
    const machine = this.#machine;
    const path = [];
    for (let at = target; at !== 0; at = this.#parents.items[at]) path.push(at);
    // Stored states have their threads renamed. This says who each really is.
    const names = Array.from(
      { length: machine.threads },
      (_, thread) => thread,
    );
    const renamed = (move: number) =>
      moveOf(names[threadOf(move)], optionOf(move));
    const state = machine.start();
    this.#normalise(state, names);

    machine.lookAhead = 0;
    const all = path.reverse().flatMap((child) => {
      const moves = this.#movesBetween(state, child);
      const real = moves.map(renamed);
      for (const move of moves) {
        machine.step(state, threadOf(move), optionOf(move));
      }
      this.#normalise(state, names);
      return real;
    });
    return [...all, ...last.map(renamed)];
  }

  #visit(): number[] | undefined {
    const machine = this.#machine;
    const number = this.#number;
    const current = this.state(number);
    const isFinal = machine.allFinished(current);
    if (isFinal) this.#normalisers.at(-1)?.judge?.(current);
    if (isFinal && machine.monitors.end(current)) return this.movesTo(number);

    machine.program.budget.spend(8 * machine.threads);

    const first = this.#onward.length;
    this.#isLive = isFinal || !machine.properties.includes("lost-wakeup");
    const sorter = this.#fusion?.treatsThreadsAlike === false
      ? undefined
      : this.#normalisers.at(-1);
    const only = this.#fusion?.plan(current);
    if (only !== undefined) {
      machine.step(current, threadOf(only), optionOf(only));
      this.#recorder.successor(current, Way.Sure);
    }
    for (
      let thread = 0;
      only === undefined && thread < machine.threads;
      thread++
    ) {
      if (
        machine.hasFinished(current, thread) ||
        sorter?.repeats?.(current, thread)
      ) continue;
      if (this.successors.visit(current, thread, this.#recorder)) {
        return this.movesTo(number, this.successors.moves);
      }
    }
    if (this.#isLive) this.#onward.length = first;
    else if (this.#onward.length === first) return this.movesTo(number);
    this.#live.push(Number(this.#isLive));
    this.#ends.push(this.#onward.length);
  }

  #normalise(state: State, names?: number[]): void {
    const all = this.#normalisers;
    for (let i = 0; i < all.length; i++) all[i].normalise(state, names);
  }

  #record(state: State): number {
    this.#normalise(state);
    const number = this.#states.add(state, this.#machine.width);
    if (number === this.#parents.length) this.#parents.push(this.#number);
    return number;
  }

  /** The first state from which no schedule is sure to finish one more thread, or -1. */
  #firstStuck(): number {
    const live = this.#live.items.subarray(0, this.size);
    const ends = this.#ends.items;
    const onward = this.#onward.items;
    for (let changed = true; changed;) {
      changed = false;
      this.#machine.program.budget.spend(this.size);
      for (let state = this.size - 1; state >= 0; state--) {
        let i = state === 0 ? 0 : ends[state - 1];
        for (; !live[state] && i < ends[state]; i++) {
          live[state] = onward[i] < EITHER
            ? live[onward[i]]
            : live[onward[i] - EITHER] & live[onward[++i]];
          if (live[state]) changed = true;
        }
      }
    }
    return live.indexOf(0);
  }

  #movesBetween(from: State, to: number): number[] {
    const machine = this.#machine;
    const wanted = this.state(to);
    const finder: Visitor = {
      successor: (state) => {
        this.#normalise(state);
        return isSame(state, wanted, machine.width);
      },
      violation: () => false,
      cut() {},
    };
    const only = this.#fusion?.plan(from);
    if (only !== undefined) return [only];
    for (let thread = 0; thread < machine.threads; thread++) {
      if (this.successors.visit(from, thread, finder)) {
        return this.successors.moves;
      }
    }
    throw new Error("A stored state does not follow from its parent");
  }
}
