// Breadth-first search of every state, so that a counterexample is a short one.

import type { Machine } from "../machine/machine.ts";
import { isSame, newState, type State } from "../state/state.ts";
import { Numbers, SplitStateSet, StateSet } from "../state_set.ts";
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
/** In place of a hint: the state is live whatever follows it. */
const LIVE = 2 ** 32 - 1;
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
  /**
   * For `lost-wakeup`: a state is live if some schedule from it finishes one more thread. To keep
   * every edge would double the memory, so each state has one successor as a hint, or `LIVE`.
   */
  readonly #hints = new Numbers();
  readonly #current: State;
  /** The state being visited, whether it is known to be live, and its successors. */
  #number = 0;
  #isLive = false;
  readonly #onward = new Numbers();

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
    // The words of a variant are its threads' nodes, so its states share few.
    this.#states = machine.program.bytes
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

    this.#isLive = isFinal || !machine.properties.includes("lost-wakeup");
    if (this.#expand(current)) {
      return this.movesTo(number, this.successors.moves);
    }
    const { items, length } = this.#onward;
    if (!this.#isLive && length === 0) return this.movesTo(number);
    // The newest successor is the least likely to lead back here.
    let hint = 0;
    for (let i = 0; i < length; i++) {
      if (items[i] >= EITHER) i++;
      else if (items[i] > hint) hint = items[i];
    }
    this.#hints.push(this.#isLive ? LIVE : hint || number);
  }

  /**
   * Records a state's successors, and lists them in `#onward`. Returns whether a step breaks a
   * property.
   */
  #expand(state: State): boolean {
    const machine = this.#machine;
    machine.program.budget.spend(8 * machine.threads);
    this.#onward.length = 0;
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

  /** The first state from which no schedule is sure to finish one more thread, or -1. */
  #firstStuck(): number {
    const { budget } = this.#machine.program;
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
      this.#expand(this.state(state));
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
