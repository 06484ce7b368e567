// The search by preemptions, after Musuvathi and Qadeer: every schedule with none, then
// every schedule with one, and so on. A preemption is a switch away from a thread that
// could go on. A thread that sleeps, idles, finishes or has gone round a spin loop yields.
//
// A stored state also says which thread is running, and is kept with the fewest
// preemptions that reach it. The other reductions are not used.
//
// Two accesses that race need not meet in any such schedule. So one thread may also be parked
// for good before an access, at no cost, for another to run into. And a loop that never ends
// need not look like a spin, so each state from which no thread has finished is tried for one.

import type { Machine } from "../core/machine.ts";
import { MOVED } from "../core/results.ts";
import { isAtStandstill } from "../core/standstill.ts";
import { newState, type State } from "../core/state.ts";
import { Numbers, StateSet } from "../core/state_set.ts";
import { tooManyStates } from "./exhaustive.ts";
import type { Search } from "./search.ts";
import { Successors, type Visitor, Way } from "./successors.ts";

/** In place of the running thread: any may go next. */
const NOBODY = -1;
const LOOK_AHEAD = 1024;

const ONLY_VIOLATIONS: Visitor = {
  successor: () => false,
  violation: () => true,
  cut() {},
};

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
    const stuck = tree.findStuck(start);
    if (stuck) return { moves: stuck };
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
  /** The same for the thread that is parked. */
  readonly #parked: number;
  /** Pairs of a state and one that follows it with no preemption. */
  readonly #edges = new Numbers();
  /** By state: 1 if some thread is known to finish after it. */
  readonly #live = new Numbers();
  #number = 0;
  #mover = 0;
  #hasMoved = false;

  readonly #recorder: Visitor = {
    successor: (state, way) => {
      const goesOn = this.#successors.result === MOVED &&
        !this.#yields(state, this.#mover);
      state[this.#running] = goesOn ? this.#mover + 1 : 0;
      this.#hasMoved = true;
      const [move] = this.#successors.moves;
      this.#edges.push(this.#number);
      this.#edges.push(this.#record(state, move));
      if (way === Way.Finishing) this.#live.items[this.#number] = 1;
      if (
        goesOn && state[this.#parked] === 0 && this.#mayRace(state, this.#mover)
      ) {
        state[this.#parked] = state[this.#running];
        state[this.#running] = 0;
        this.#record(state, move);
      }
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
    this.#parked = machine.slot("parked");
    this.#record(machine.start(), 0);
  }

  get size(): number {
    return this.#states.size;
  }

  /** Takes the steps from a state that cost no preemption. Returns the way to a violation. */
  goOn(number: number): number[] | undefined {
    const machine = this.#machine;
    const running = this.#load(number);
    const parked = this.#current[this.#parked] - 1;
    if (
      parked >= 0 &&
      this.#successors.visit(this.#current, parked, ONLY_VIOLATIONS)
    ) {
      return [...this.#movesTo(number), ...this.#successors.moves];
    }
    this.#hasMoved = false;
    const moves = running === NOBODY ? undefined : this.#move(running);
    if (moves || this.#hasMoved) return moves;
    const state = this.#current;
    if (
      parked < 0 && isAtStandstill(machine, state) &&
      machine.monitors.end(state)
    ) {
      return this.#movesTo(number);
    }
    return this.#moveOthers(running);
  }

  /** Takes the steps that cost one. */
  preempt(number: number): number[] | undefined {
    const running = this.#load(number);
    return running === NOBODY ? undefined : this.#moveOthers(running);
  }

  /** Returns the way to a state, from `start` on, from which no thread can ever finish. */
  findStuck(start: number): number[] | undefined {
    const machine = this.#machine;
    const [live, edges] = [this.#live.items, this.#edges.items];
    const spread = () => {
      for (let hasGrown = true; hasGrown;) {
        hasGrown = false;
        machine.system.budget.spend(this.#edges.length);
        for (let i = this.#edges.length - 2; i >= 0; i -= 2) {
          if (live[edges[i]] || !live[edges[i + 1]]) continue;
          live[edges[i]] = 1;
          hasGrown = true;
        }
      }
    };
    spread();
    for (let number = this.size - 1; number >= start; number--) {
      if (live[number]) continue;
      this.#load(number);
      if (machine.monitors.end(this.#current)) return this.#movesTo(number);
      live[number] = 1;
      spread();
    }
    this.#edges.length = 0;
  }

  #mayRace(state: State, thread: number): boolean {
    const { properties, system } = this.#machine;
    const { kind, word } = this.#machine.local(state, thread).op;
    return properties.includes("data-race") &&
      (kind === "plain" || Boolean(system.memory.words[word]?.plain));
  }

  #yields(state: State, thread: number): boolean {
    return this.#machine.hasFinished(state, thread) ||
      this.#machine.isWaiting(state, thread);
  }

  #load(number: number): number {
    const machine = this.#machine;
    machine.system.budget.spend(4 * machine.threads);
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
    if (this.#current[this.#parked] === thread + 1) return undefined;
    this.#mover = thread;
    return this.#successors.visit(this.#current, thread, this.#recorder)
      ? [...this.#movesTo(this.#number), ...this.#successors.moves]
      : undefined;
  }

  /** Returns its number. */
  #record(state: State, move: number): number {
    const machine = this.#machine;
    const number = this.#states.add(state, machine.width);
    if (number < this.#parents.length) return number;
    this.#parents.push(this.#number);
    this.#moves.push(move);
    // A parked thread is not stuck, and proves nothing of the others.
    this.#live.push(
      Number(state[this.#parked] !== 0 || machine.allFinished(state)),
    );
    return number;
  }

  #movesTo(number: number): number[] {
    const moves = [];
    for (let at = number; at !== 0; at = this.#parents.items[at]) {
      moves.push(this.#moves.items[at]);
    }
    return moves.reverse();
  }
}
