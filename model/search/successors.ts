// The states that follow a state, each with the moves that lead there.

import type { Machine } from "../core/machine.ts";
import type { Operation } from "../core/operation.ts";
import { CUT, IDLE, JUMP, MOVED } from "../core/results.ts";
import { copyState, newState, type State } from "../core/state.ts";
import { isTerminated } from "../core/workers.ts";
import { canRunOut, moveOf } from "./moves.ts";

/** Says which steps may follow others with no state stored between them. */
export interface Fusion {
  /** Whether two threads that are alike get the same steps fused. */
  readonly treatsThreadsAlike: boolean;
  /**
   * To be called before the successors of a state are visited. It may give the only move that is
   * needed.
   */
  plan(state: State): number | undefined;
  /** Whether a thread's next step can be taken at once, after so many from that state, of which `last` is the last. */
  follows(
    state: State,
    thread: number,
    taken: number,
    last: Operation,
  ): boolean;
  /** Whether it can wait until the one after it. `continuing` says that the last one did. */
  leads(state: State, thread: number, continuing: boolean): boolean;
}

/** What a successor means for whether threads can finish. */
export enum Way {
  /** The thread can go there. */
  Sure,
  /** It can, and some thread finishes on the way. */
  Finishing,
  /** It goes there or to the next successor, as its counter has it. */
  Either,
  /** It goes there only by dying, or cannot always. */
  Unsure,
}

export interface Visitor {
  /** It may change the state. Returning true ends the visits, here as below. */
  successor(state: State, way: Way): boolean;
  violation(): boolean;
  cut(): void;
}

const MAX_FUSED = 24;

export class Successors {
  /** Whether to leave out jumps that the thread may not be able to make. */
  cautious = false;
  /** What the last step returned. */
  result = 0;

  readonly #machine: Machine;
  readonly #fusion: Fusion | undefined;
  readonly #mayDie: boolean;
  readonly #scratch: State[] = [];
  /** The first `#length` are `moves`. Shortening an array would cost more than a step. */
  readonly #moves = new Int32Array(MAX_FUSED + 1);
  #length = 0;
  #visitor!: Visitor;

  constructor(machine: Machine, fusion: Fusion | undefined) {
    this.#machine = machine;
    this.#fusion = fusion;
    this.#mayDie = machine.system.crashes + machine.system.workers > 0;
  }

  /** The moves that lead to the successor or violation that was visited last. */
  get moves(): number[] {
    return [...this.#moves.subarray(0, this.#length)];
  }

  /** Returns whether the visitor ended it. */
  visit(from: State, thread: number, visitor: Visitor): boolean {
    this.#visitor = visitor;
    return this.#branch(from, thread, 0, false);
  }

  #branch(from: State, thread: number, depth: number, led: boolean): boolean {
    const machine = this.#machine;
    const visitor = this.#visitor;
    const leads = this.#fusion?.leads(from, thread, led) ?? false;
    for (let option = 0, options = 1; option < options; option++) {
      const next = this.#copy(from, depth);
      const result = this.result = machine.step(next, thread, option);
      const { fork, finishes, isUnsure } = machine;
      options = machine.options;
      this.#endWith(depth, moveOf(thread, option));

      let ended: boolean;
      if (result > 0) ended = visitor.violation();
      else if (fork) ended = this.#fork(from, next, thread, option, depth);
      else if (result <= IDLE) {
        if (result === CUT) visitor.cut();
        // The steps before this one did lead somewhere.
        this.#length = depth;
        ended = depth > 0 &&
          visitor.successor(this.#copy(from, depth), Way.Sure);
      } else if (isUnsure) ended = visitor.successor(next, Way.Unsure);
      else if (finishes) ended = visitor.successor(next, Way.Finishing);
      else if (
        result === MOVED && depth < MAX_FUSED &&
        (leads ||
          this.#fusion?.follows(
            next,
            thread,
            depth + 1,
            machine.local(from, thread).op,
          ))
      ) {
        ended = this.#branch(next, thread, depth + 1, leads);
      } else ended = visitor.successor(next, Way.Sure);
      if (ended) return true;
    }
    return this.#mayDie && this.#die(from, thread, depth);
  }

  /** A thread may die before any step, and so between two that are fused. */
  #die(from: State, thread: number, depth: number): boolean {
    const machine = this.#machine;
    // A worker that has been terminated is sure to stop in the end.
    const way = isTerminated(machine, from, thread)
      ? Way.Finishing
      : Way.Unsure;
    return machine.deaths(from, thread).some((option) => {
      const next = this.#copy(from, depth);
      this.#endWith(depth, moveOf(thread, option));
      this.result = machine.step(next, thread, option);
      return this.#visitor.successor(next, way);
    });
  }

  /** A counter in a gap either stays there or reaches its end, and the state cannot say which. */
  #fork(
    from: State,
    stayed: State,
    thread: number,
    option: number,
    depth: number,
  ): boolean {
    const machine = this.#machine;
    const visitor = this.#visitor;
    const runsOut = canRunOut(machine, from, thread, option, machine.fork!);
    if (this.cautious && !runsOut) return visitor.successor(stayed, Way.Sure);
    if (visitor.successor(stayed, runsOut ? Way.Unsure : Way.Either)) {
      return true;
    }
    const jumped = this.#copy(from, depth);
    machine.step(jumped, thread, option + JUMP);
    this.#endWith(depth, moveOf(thread, option + JUMP));
    return visitor.successor(jumped, Way.Sure);
  }

  #endWith(depth: number, move: number): void {
    this.#moves[depth] = move;
    this.#length = depth + 1;
  }

  #copy(from: State, depth: number): State {
    const state = this.#scratch[depth] ??= newState(this.#machine.threads);
    copyState(from, state, this.#machine.width);
    return state;
  }
}
