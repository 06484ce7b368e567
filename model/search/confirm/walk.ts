// One run of the machine, recorded step by step. It keeps the true value of each counter
// that the table leaves open, so it takes a `jump` exactly when the code would.

import { CRASH, IDLE, JUMP, type Machine } from "../../machine/machine.ts";
import { isSample } from "../../machine/operation.ts";
import type { Race } from "../../properties/data_race.ts";
import type { State } from "../../machine/state.ts";
import { type Edge, stepsIn, type Stretch } from "../../machine/table.ts";
import { isSame } from "../moves.ts";
import type { Turn } from "../schedule.ts";

export interface Event {
  readonly thread: number;
  readonly option: number;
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
  /** Turns of a loop that the thread takes after it, and how many steps of a schedule those are. */
  repeats?: Stretch & { readonly steps: number };
}

/** How far back to look for the start of a turn. */
const MAX_TURN = 64;

export class Walk {
  readonly events: Event[] = [];
  state: State;
  /** What the last step returned. */
  result = 0;

  /** By thread, then by counter. */
  readonly #values: Map<object, number>[] = [];
  readonly #countsPlain: boolean;

  /** With `countsPlain` a `plain` step is no different from any other. */
  constructor(readonly machine: Machine, countsPlain: boolean) {
    this.#countsPlain = countsPlain;
    this.state = machine.start();
  }

  isFree(thread: number, state: State = this.state): boolean {
    const { op } = this.machine.local(state, thread);
    return isSample(op) || (op.kind === "plain" && !this.#countsPlain);
  }

  /** What a step would do, without taking it. */
  preview(
    thread: number,
    option: number,
    before: State = this.state,
  ): [Event, number] {
    const { machine } = this;
    const trial = before.slice();
    machine.step(trial, thread, option);
    const jumps = machine.fork !== undefined &&
      this.#turnsUntilJump(thread, machine.fork) <= 0;

    const after = before.slice();
    const edges: [number, Edge][] = [];
    const woken: number[] = [];
    machine.onEdge = (mover, edge) => {
      edges.push([mover, edge]);
      if (mover !== thread && edge.op.kind === "wait") woken.push(mover);
    };
    machine.onWake = (mover) => woken.push(mover);
    machine.race = undefined;
    const result = machine.step(after, thread, jumps ? option + JUMP : option);
    machine.onEdge = machine.onWake = undefined;
    const edge = edges[0]?.[0] === thread ? edges[0][1] : undefined;
    const free = option !== CRASH && this.isFree(thread, before);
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
    this.state = event.after;
    return event;
  }

  /**
   * If the last steps were a turn that changes nothing but a counter, repeats it as often
   * as that lasts and as `most` steps allow. Returns how many steps that was.
   */
  repeatTurn(most: number): number {
    const turn = this.#lastTurn();
    if (!turn) return 0;
    const [{ thread }] = turn;
    const moves = turn.flatMap(({ edges }) => edges.map(([, edge]) => edge));
    const forks = moves.filter(({ jump }) => jump);
    const each = turn.filter(({ free }) => !free).length;
    const times = Math.min(
      Math.floor(most / each),
      ...forks.map((fork) => this.#turnsUntilJump(thread, fork)),
    );
    if (forks.length > 1 || !(times > 1 && times < Infinity)) return 0;
    const values = this.#values[thread];
    for (
      const { counter, delta = 0 } of moves.flatMap(({ counts = [] }) => counts)
    ) {
      values.set(counter, values.get(counter)! + times * delta);
    }
    turn.at(-1)!.repeats = { moves, times, steps: times * each };
    return times * each;
  }

  /** The schedule so far. With `explicit` it leaves out no step. */
  turns(explicit = false): Turn[] {
    const turns: Turn[] = [];
    /** By thread: whether its next step is spelt out, and so runs nothing before it. */
    const spelt: boolean[] = [];
    for (const event of this.events.toReversed()) {
      const { thread, free, edge, repeats } = event;
      const option = edge?.op.kind === "clock"
        ? Number(edge.result !== 0)
        : event.option;
      spelt[thread] = option > 0 || (free && (explicit || spelt[thread]));
      const length = Number(!free && !spelt[thread]) + (repeats?.steps ?? 0);
      const last = turns.at(-1);
      if (length > 0) {
        const joins = last?.thread === thread && last.option === undefined;
        turns.push({
          thread,
          length: length + (joins ? turns.pop()!.length : 0),
        });
      }
      if (spelt[thread]) turns.push({ thread, length: 1, option });
    }
    return turns.reverse();
  }

  #lastTurn(): Event[] | undefined {
    const { events, state, machine } = this;
    const { thread } = events.at(-1)!;
    for (
      let i = events.length - 1;
      i >= Math.max(events.length - MAX_TURN, 0);
      i--
    ) {
      const { before, option, repeats, edges } = events[i];
      const isPlain = edges.every(([mover, { leap, counts = [] }]) =>
        mover === thread && !leap &&
        counts.every(({ delta }) => delta !== undefined)
      );
      if (events[i].thread !== thread || option !== 0 || repeats || !isPlain) {
        return undefined;
      }
      if (isSame(before, state, machine.width)) return events.slice(i);
    }
  }

  /** How many more times a thread takes an edge before it takes the edge's jump instead. */
  #turnsUntilJump(thread: number, { jump, counts }: Edge): number {
    const { counter, from, to } = jump!.leap!;
    const { delta } = counts!.find((each) => each.counter === counter)!;
    return (to - (this.#values[thread]?.get(counter) ?? from)) / delta! - 1;
  }
}
