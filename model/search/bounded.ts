// The search by preemptions, after Musuvathi and Qadeer: every schedule with none, then
// every schedule with one, and so on. A preemption is a switch away from a thread that
// could go on. A thread that sleeps, idles, finishes or has gone round a spin loop yields.
//
// A stored state also says which thread is running, and is kept with the fewest
// preemptions that reach it. The other reductions are not used.

import type { Machine } from "../machine/machine.ts";
import { MOVED } from "../machine/results.ts";
import { field, newState, SLEEP, type State } from "../machine/state.ts";
import { isAtStandstill } from "../objects/clock.ts";
import { Numbers, StateSet } from "../state_set.ts";
import { tooManyStates } from "./exhaustive.ts";
import type { Search } from "./search.ts";
import { Successors, type Visitor } from "./successors.ts";

/** In place of the running thread: any may go next. */
const NOBODY = -1;
const LOOK_AHEAD = 1024;

export const searchByPreemptions: Search = function* (
  machine,
  options,
  progress,
) {
  const { preemptions: most = Infinity, maxStates } = options;
  const tree = new Tree(machine);
  // The states from `start` on need `bound` preemptions.
  for (let bound = 0, start = 0;; bound++) {
    for (let number = start; number < tree.size; number++) {
      const moves = tree.goOn(number);
      if (moves) return { moves };
      if (tree.size > maxStates) return { doubt: tooManyStates(maxStates) };
      if (number % 256 === 255) yield;
    }
    if (machine.doubt) return { doubt: machine.doubt };
    progress.preemptions = bound;
    const end = tree.size;
    for (let number = start; number < end; number++) {
      const moves = tree.preempt(number);
      if (bound === most && (moves || tree.size > end)) return {};
      if (moves) return { moves };
      if (number % 256 === 255) yield;
    }
    if (tree.size === end) return { isComplete: true };
    start = end;
  }
};

/** The states so far, each with the move that first led to it. */
class Tree {
  readonly #machine: Machine;
  readonly #successors: Successors;
  readonly #states = new StateSet();
  readonly #parents = new Numbers();
  readonly #moves = new Numbers();
  readonly #current: State;
  /** The slot that holds the running thread, plus 1. */
  readonly #running: number;
  #number = 0;
  #mover = 0;
  #hasMoved = false;

  readonly #recorder: Visitor = {
    successor: (state) => {
      const goesOn = this.#successors.result === MOVED &&
        !this.#yields(state, this.#mover);
      state[this.#running] = goesOn ? this.#mover + 1 : 0;
      this.#hasMoved = true;
      this.#record(state, this.#successors.moves[0]);
      return false;
    },
    violation: () => true,
    cut() {},
  };

  constructor(machine: Machine) {
    this.#machine = machine;
    this.#successors = new Successors(machine, undefined);
    this.#current = newState(machine.threads);
    this.#running = machine.slot("running");
    this.#record(machine.start(), 0);
  }

  get size(): number {
    return this.#states.size;
  }

  /** Takes the steps from a state that cost no preemption. Returns the way to a violation. */
  goOn(number: number): number[] | undefined {
    const machine = this.#machine;
    const running = this.#load(number);
    this.#hasMoved = false;
    const moves = running === NOBODY ? undefined : this.#move(running);
    if (moves || this.#hasMoved) return moves;
    const state = this.#current;
    if (isAtStandstill(machine, state) && machine.monitors.end(state)) {
      return this.#movesTo(number);
    }
    return this.#moveOthers(running);
  }

  /** Takes the steps that cost one. */
  preempt(number: number): number[] | undefined {
    const running = this.#load(number);
    return running === NOBODY ? undefined : this.#moveOthers(running);
  }

  #yields(state: State, thread: number): boolean {
    const { kind } = this.#machine.local(state, thread).op;
    return kind === "return" || kind === "idle" ||
      field(state, thread, SLEEP) > 0;
  }

  #load(number: number): number {
    const machine = this.#machine;
    machine.program.budget.spend(4 * machine.threads);
    machine.lookAhead = LOOK_AHEAD;
    this.#states.load(this.#number = number, this.#current, machine.width);
    const running = this.#current[this.#running] - 1;
    this.#current[this.#running] = 0;
    return running;
  }

  #moveOthers(running: number): number[] | undefined {
    for (let thread = 0; thread < this.#machine.threads; thread++) {
      const moves = thread === running ? undefined : this.#move(thread);
      if (moves) return moves;
    }
  }

  #move(thread: number): number[] | undefined {
    this.#mover = thread;
    return this.#successors.visit(this.#current, thread, this.#recorder)
      ? [...this.#movesTo(this.#number), ...this.#successors.moves]
      : undefined;
  }

  #record(state: State, move: number): void {
    if (this.#states.add(state, this.#machine.width) < this.#parents.length) {
      return;
    }
    this.#parents.push(this.#number);
    this.#moves.push(move);
  }

  #movesTo(number: number): number[] {
    const moves = [];
    for (let at = number; at !== 0; at = this.#parents.items[at]) {
      moves.push(this.#moves.items[at]);
    }
    return moves.reverse();
  }
}
