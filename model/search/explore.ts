// Breadth-first search of every state, so that a counterexample is a short one.

import type { Machine } from "../core/machine.ts";
import { isSame, newState, type State } from "../core/state.ts";
import { Numbers, SplitStateSet, StateSet } from "../core/state_set.ts";
import { Liveness } from "./liveness.ts";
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

const LOOK_AHEAD = 32;
const BATCH = 16;

export class Exploration {
  readonly successors: Successors;
  /** Whether every state has been visited. */
  complete = false;

  readonly #machine: Machine;
  readonly #normalisers: readonly Normaliser[];
  readonly #fusion: Fusion | undefined;
  readonly #states: StateSet | SplitStateSet;
  /**
   * How many states there were as each batch of them began to be visited. That bounds a state's
   * parent.
   */
  readonly #sizes = new Numbers();
  readonly #liveness = new Liveness();
  readonly #current: State;
  /** The state being visited. */
  #number = 0;

  readonly #recorder: Visitor = {
    successor: (state, way) => {
      this.#liveness.add(this.#record(state), way);
      return false;
    },
    violation: () => true,
    // What lies behind a cut is unknown, so it proves no thread stuck.
    cut: () => void (this.#liveness.isLive = true),
  };

  constructor(machine: Machine, { normalisers = [], fusion }: Reducers = {}) {
    this.#machine = machine;
    this.#normalisers = normalisers;
    this.#fusion = fusion;
    // The words of a variant are its threads' nodes, so its states share few.
    this.#states = machine.system.bytes
      ? new SplitStateSet(machine.threads)
      : new StateSet();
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
      if (this.#number % BATCH === 0) this.#sizes.push(this.size);
      const moves = this.#visit();
      if (moves) return moves;
    }
    this.complete = true;
    const stuck = this.#liveness.firstStuck(
      this.#machine.system.budget,
      (number) => this.#expand(this.state(number)),
    );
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
    machine.lookAhead = 0;
    for (let at = target; at !== 0; at = this.#parentOf(at)) path.push(at);
    // Stored states have their threads renamed. This says who each really is.
    const names = Array.from(
      { length: machine.threads },
      (_, thread) => thread,
    );
    const renamed = (move: number) =>
      moveOf(names[threadOf(move)], optionOf(move));
    const state = machine.start();
    this.#normalise(state, names);

    const all = path.reverse().flatMap((child) => {
      const moves = this.#movesBetween(state, child)!;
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

    this.#liveness.open(isFinal || !machine.properties.includes("lost-wakeup"));
    if (this.#expand(current)) {
      return this.movesTo(number, this.successors.moves);
    }
    return this.#liveness.close() ? this.movesTo(number) : undefined;
  }

  /** Records a state's successors. Returns whether a step breaks a property. */
  #expand(state: State): boolean {
    const machine = this.#machine;
    machine.system.budget.spend(8 * machine.threads);

    const only = this.#fusion?.plan(state);
    if (only !== undefined) {
      machine.step(state, threadOf(only), optionOf(only));
      return this.#recorder.successor(state, Way.Sure);
    }
    const sorter = this.#fusion?.treatsThreadsAlike === false
      ? undefined
      : this.#normalisers.at(-1);
    for (let thread = 0; thread < machine.threads; thread++) {
      if (
        machine.hasFinished(state, thread) || sorter?.repeats?.(state, thread)
      ) continue;
      if (this.successors.visit(state, thread, this.#recorder)) return true;
    }
    return false;
  }

  #normalise(state: State, names?: number[]): void {
    const all = this.#normalisers;
    for (let i = 0; i < all.length; i++) all[i].normalise(state, names);
  }

  #record(state: State): number {
    this.#normalise(state);
    return this.#states.add(state, this.#machine.width);
  }

  #parentOf(child: number): number {
    const { items, length } = this.#sizes;
    let batch = 0;
    for (let stride = 2 ** 30; stride >= 1; stride /= 2) {
      if (batch + stride < length && items[batch + stride] <= child) {
        batch += stride;
      }
    }
    for (
      let parent = BATCH * batch;
      parent < Math.min(child, BATCH * (batch + 1));
      parent++
    ) {
      if (this.#movesBetween(this.state(parent).slice(), child)) return parent;
    }
    throw new Error("A stored state does not follow from any other");
  }

  #movesBetween(from: State, to: number): number[] | undefined {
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
    if (only !== undefined) {
      const next = from.slice();
      machine.step(next, threadOf(only), optionOf(only));
      return finder.successor(next, Way.Sure) ? [only] : undefined;
    }
    for (let thread = 0; thread < machine.threads; thread++) {
      if (this.successors.visit(from, thread, finder)) {
        return this.successors.moves;
      }
    }
  }
}
