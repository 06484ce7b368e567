// One run of the machine, recorded step by step. It keeps the true value of each counter
// that the table leaves open, so it takes a `jump` exactly when the code would.

import type { Machine } from "../../core/machine.ts";
import { isSample } from "../../core/operation.ts";
import { IDLE, isDeath, JUMP } from "../../core/results.ts";
import type { Segment } from "../../core/schedule.ts";
import { isSame, newState, type State } from "../../core/state.ts";
import { type Edge, stepsIn, type Stretch } from "../../core/table.ts";
import type { Race } from "../../core/bytes.ts";

export interface Event {
  readonly thread: number;
  readonly option: number;
  /** These two end at the last word that was known at the time. */
  readonly before: State;
  readonly after: State;
  /** Every edge that it took, with its thread. A woken thread's follow the notifier's. */
  readonly edges: readonly (readonly [thread: number, edge: Edge])[];
  /** The thread's own edge, unless it fell asleep, threw or died. */
  readonly edge: Edge | undefined;
  /** The threads that it woke, blocking or not. */
  readonly woken: readonly number[];
  readonly race: Race | undefined;
  /** Whether a schedule leaves it out, as it must come before the thread's next step. */
  readonly free: boolean;
  /** Iterations of a loop that the thread takes after it, and how many steps of a schedule those are. */
  repeats?: Stretch & { readonly steps: number };
}

/** How far back to look for the start of an iteration. */
const MAX_ITERATION = 64;

export class Walk {
  readonly events: Event[] = [];
  readonly state: State;
  /** What the last step returned. */
  result = 0;

  /** By thread, then by counter. */
  readonly #values: Map<object, number>[] = [];
  readonly #countsPlain: boolean;
  readonly #scratch: State;

  /** With `countsPlain` a `plain` step is no different from any other. */
  constructor(readonly machine: Machine, countsPlain: boolean) {
    this.#countsPlain = countsPlain;
    this.state = machine.start();
    this.#scratch = newState(machine.threads);
  }

  isFree(thread: number, state: State = this.state): boolean {
    const { op } = this.machine.local(state, thread);
    return isSample(op) || (op.kind === "plain" && !this.#countsPlain);
  }

  /** What a step would do, without taking it. */
  preview(
    thread: number,
    option: number,
    before: State = this.events.at(-1)?.after ??
      this.state.slice(0, this.machine.width),
  ): [Event, number] {
    const { machine } = this;
    machine.system.budget.spend(40);
    machine.step(this.#copyOf(before), thread, option);
    const jumps = machine.fork !== undefined &&
      this.#iterationsUntilJump(thread, machine.fork) <= 0;

    const state = this.#copyOf(before);
    const edges: [number, Edge][] = [];
    const woken: number[] = [];
    machine.onEdge = (mover, edge) => {
      edges.push([mover, edge]);
      if (mover !== thread && edge.op.kind === "wait") woken.push(mover);
    };
    machine.onWake = (mover) => woken.push(mover);
    machine.race = undefined;
    const result = machine.step(state, thread, jumps ? option + JUMP : option);
    const after = state.slice(0, machine.width);
    machine.onEdge = machine.onWake = undefined;
    const edge = edges[0]?.[0] === thread ? edges[0][1] : undefined;
    const free = !isDeath(option) && this.isFree(thread, before);
    const repeats = edge?.skips &&
      { ...edge.skips, steps: stepsIn(edge.skips) };
    return [{
      thread,
      option,
      before,
      after,
      edges,
      edge,
      woken,
      race: machine.race,
      free,
      repeats,
    }, result];
  }

  /** Takes a step, and returns its event unless the thread cannot take it. */
  take(thread: number, option = 0): Event | undefined {
    const [event, result] = this.preview(thread, option);
    this.result = result;
    if (result < IDLE) return undefined;
    for (const [mover, { counts = [] }] of event.edges) {
      const values = this.#values[mover] ??= new Map();
      for (const { counter, delta, value } of counts) {
        values.set(
          counter,
          delta === undefined
            ? value
            : (values.get(counter) ?? value - delta) + delta,
        );
      }
    }
    this.events.push(event);
    this.state.set(event.after);
    return event;
  }

  /**
   * If the last steps were an iteration that changes nothing but a counter, repeats it as often
   * as that lasts and as `most` steps allow. Returns how many steps that was.
   */
  repeatIteration(most: number): number {
    const iteration = this.#lastIteration();
    if (!iteration) return 0;
    const [{ thread }] = iteration;
    const moves = iteration.flatMap(({ edges }) =>
      edges.map(([, edge]) => edge)
    );
    const forks = moves.filter(({ jump }) => jump);
    const each = iteration.filter(({ free }) => !free).length;
    const times = Math.min(
      Math.floor(most / each),
      ...forks.map((fork) => this.#iterationsUntilJump(thread, fork)),
    );
    if (forks.length > 1 || !(times > 1 && times < Infinity)) return 0;
    const values = this.#values[thread];
    for (
      const { counter, delta = 0 } of moves.flatMap(({ counts = [] }) => counts)
    ) {
      values.set(counter, values.get(counter)! + times * delta);
    }
    iteration.at(-1)!.repeats = { moves, times, steps: times * each };
    return times * each;
  }

  /** The schedule so far. With `explicit` it leaves out no step. */
  segments(explicit = false): Segment[] {
    const segments: Segment[] = [];
    /** By thread: whether its next step is spelt out, and so runs nothing before it. */
    const spelt: boolean[] = [];
    for (const event of this.events.toReversed()) {
      const { thread, free, edge, repeats } = event;
      const option = edge?.op.kind === "clock"
        ? Number(edge.result !== 0)
        : event.option;
      spelt[thread] = option > 0 || (free && (explicit || spelt[thread]));
      const length = Number(!free && !spelt[thread]) + (repeats?.steps ?? 0);
      const last = segments.at(-1);
      if (length > 0) {
        const joins = last?.thread === thread && last.option === undefined;
        segments.push({
          thread,
          length: length + (joins ? segments.pop()!.length : 0),
        });
      }
      if (spelt[thread]) segments.push({ thread, length: 1, option });
    }
    return segments.reverse();
  }

  #copyOf(state: State): State {
    this.#scratch.fill(0, state.length, this.machine.width).set(state);
    return this.#scratch;
  }

  #lastIteration(): Event[] | undefined {
    const { events, state, machine } = this;
    const { thread } = events.at(-1)!;
    if (!this.#values[thread]?.size) return undefined;
    for (
      let i = events.length - 1;
      i >= Math.max(events.length - MAX_ITERATION, 0);
      i--
    ) {
      const { before, option, repeats, edges } = events[i];
      const isPlain = edges.every(([mover, { shortcut, counts = [] }]) =>
        mover === thread && !shortcut &&
        counts.every(({ delta }) => delta !== undefined)
      );
      if (events[i].thread !== thread || option !== 0 || repeats || !isPlain) {
        return undefined;
      }
      if (isSame(before, state, machine.width)) return events.slice(i);
    }
  }

  /** How many more times a thread takes an edge before it takes the edge's jump instead. */
  #iterationsUntilJump(thread: number, { jump, counts }: Edge): number {
    const { counter, from, to } = jump!.shortcut!;
    const { delta } = counts!.find((each) => each.counter === counter)!;
    return (to - (this.#values[thread]?.get(counter) ?? from)) / delta! - 1;
  }
}
