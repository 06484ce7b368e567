// The small-step machine: it moves one thread of a global state by one step, and says which
// properties that step broke. It is given a `Semantics`, which says what each kind of step does.

import { Doubt } from "../errors.ts";
import type { Race } from "./bytes.ts";
import type { Word } from "./memory.ts";
import { type Monitor, Monitors } from "./monitors.ts";
import type { Kind, Operation } from "./operation.ts";
import { beginWaiting, losePlace, takePlace } from "./order.ts";
import { BLOCKED, CUT, IDLE, isDeath, JUMP, MOVED, SPUN } from "./results.ts";
import { Sleepers } from "./sleepers.ts";
import {
  ACTIVE,
  addTo,
  copyState,
  field,
  LAP,
  localSlot,
  newState,
  SLEEP,
  type State,
  statusSlot,
  wordSlot,
} from "./state.ts";
import { type Property, slotsOf, type System } from "./system.ts";
import type { Edge, Forecast, Local, Table } from "./table.ts";

/** Takes a thread's next step, in place. Returns as `Machine.step` does. */
export type Step = (
  machine: Machine,
  state: State,
  thread: number,
  local: Local,
  option: number,
) => number;

export type Steps = Partial<Record<Kind, Step>>;

type Question<T> = (machine: Machine, state: State, thread: number) => T;

/** What steps do, and what watches them. Only code with workers or deaths needs the optional members. */
export interface Semantics {
  readonly steps: Steps;
  readonly monitors: readonly Monitor<Machine>[];
  /** The options by which a thread can stop for good, and the step that takes such an option. */
  readonly deaths?: Question<readonly number[]>;
  readonly die?: Step;
  /** Called when a thread has finished. */
  readonly onEnd?: Question<void>;
  /** Of an idle thread: an option that no other step can tell was taken early, or -1. */
  readonly harmlessOption?: Question<number>;
  /** Of an idle thread: whether it goes on only once no other thread can move. */
  readonly awaitsAll?: Question<boolean>;
  /** Whether no other thread can see a thread's next step, or change its outcome any more. */
  readonly isSettled?: Question<boolean>;
  /** Whether no other thread can tell that a thread has come as far as its next step, before it takes that. */
  readonly mayComeLate?: Question<boolean>;
}

export interface MachineOptions {
  /** By local state id, the equivalent local state that stands for it. */
  readonly merged?: Int32Array;
  /** Whether a lock that runs by its contract also makes the transitions that have leeway. */
  readonly givesLeeway?: boolean;
}

export class Machine {
  readonly system: System;
  /** How many threads a state has room for, supervisors and workers included. */
  readonly threads: number;
  readonly sleepers: Sleepers;
  readonly monitors: Monitors<Machine>;
  readonly merged: Int32Array;
  readonly givesLeeway: boolean;
  /** Why some step was cut, if one was. */
  doubt: Doubt | undefined;
  /** Set whenever a long timeout could not expire only because it must come last. */
  hasHeldBack = false;
  /** Set once some step has needed a second or more to pass. */
  hasLongWaits = false;
  /** How many more steps the caller means to give the thread, which the table may learn at once. */
  lookAhead = 32;
  /** Hears of every edge that a thread takes, a woken thread's included. */
  onEdge: ((thread: number, edge: Edge) => void) | undefined;
  /** Hears of every `waitAsync` that is woken. */
  onWake: ((thread: number) => void) | undefined;

  // What else there is to say about the last step.
  /** How many options it had, deaths and `JUMP` apart. */
  options = 1;
  /** Its edge, if that has a `jump`. */
  fork: Edge | undefined;
  /** Whether some thread finished by it. */
  finishes = false;
  /** Whether the code may not be able to go that way. */
  isUnsure = false;
  race: Race | undefined;

  readonly #locals: readonly Local[];
  readonly #words: readonly Word[];
  readonly #scratch: State;
  #jumping = false;

  constructor(
    readonly table: Table,
    readonly semantics: Semantics,
    readonly properties: readonly Property[],
    { merged = new Int32Array(0), givesLeeway = false }: MachineOptions = {},
  ) {
    [this.merged, this.givesLeeway] = [merged, givesLeeway];
    this.system = table.system;
    this.threads = slotsOf(this.system);
    this.#scratch = newState(this.threads);
    this.#locals = table.locals;
    this.#words = this.system.memory.words;
    this.monitors = new Monitors(
      this,
      semantics.monitors.filter(({ property }) =>
        properties.includes(property)
      ),
    );
    this.sleepers = new Sleepers(
      this.system.memory,
      table.locals,
      this.threads,
    );
  }

  /** A new machine on the same table. */
  with(options: MachineOptions): Machine {
    const { table, semantics, properties, givesLeeway } = this;
    return new Machine(table, semantics, properties, {
      givesLeeway,
      ...options,
    });
  }

  /** How much of a state is in use. It grows as words are discovered. */
  get width(): number {
    return wordSlot(this.threads, this.#words.length);
  }

  start(state: State = newState(this.threads)): State {
    state.fill(0, 0, this.width);
    for (let t = 0; t < this.system.threads; t++) {
      this.arrive(state, t, this.table.root(t));
    }
    return state;
  }

  /** Moves a thread, in place. */
  step(state: State, thread: number, option = 0): number {
    this.options = 1;
    this.fork = undefined;
    this.finishes = this.isUnsure = false;
    this.#jumping = option >= JUMP;
    option %= JUMP;
    const local = this.local(state, thread);
    const { kind } = local.op;
    if (kind === "return") return BLOCKED;
    if (isDeath(option)) {
      return this.semantics.die?.(this, state, thread, local, option) ??
        BLOCKED;
    }
    if (kind === "hang") return BLOCKED;
    if (kind === "fault") return this.cut(local.error!);
    const step = (local.step ??= this.semantics.steps[kind]) as Step;
    return step(this, state, thread, local, option);
  }

  /** What a step would return. It leaves `options` and the rest as a real one does. */
  trial(state: State, thread: number, option = 0): number {
    copyState(state, this.#scratch, this.width);
    return this.step(this.#scratch, thread, option);
  }

  /** The options by which a thread can stop for good in this state. */
  deaths(state: State, thread: number): readonly number[] {
    return this.semantics.deaths?.(this, state, thread) ?? [];
  }

  local(state: State, thread: number): Local {
    return this.#locals[state[localSlot(thread)]];
  }

  /** True of a dead thread too, and of one that has not started. */
  hasFinished(state: State, thread: number): boolean {
    return this.local(state, thread).op.kind === "return";
  }

  /** Whether a thread sleeps, idles, or waits for a lock that runs by its contract. */
  isWaiting(state: State, thread: number): boolean {
    const { kind, mayWait } = this.local(state, thread).op;
    return kind === "idle" || mayWait ||
      field(state, thread, SLEEP) > 0;
  }

  allFinished(state: State): boolean {
    for (let t = 0; t < this.threads; t++) {
      if (!this.hasFinished(state, t)) return false;
    }
    return true;
  }

  // The rest is for the steps.

  /** The id of the value in a word. */
  read(state: State, word: number): number {
    const { plain, initial } = this.#words[word];
    return plain
      ? this.system.bytes!.load(state, word)
      : state[wordSlot(this.threads, word)] ^ initial;
  }

  write(state: State, word: number, id: number): void {
    const { plain, initial } = this.#words[word];
    if (plain) this.system.bytes!.store(state, word, id);
    else state[wordSlot(this.threads, word)] = id ^ initial;
  }

  /** The slot of a state in which a kind of step keeps one integer. It starts at 0. */
  slot(purpose: string, index?: number): number {
    return wordSlot(this.threads, this.system.memory.hidden(purpose, index));
  }

  /** The edge for one outcome of a thread's step, which is filled in if it is new. */
  edge(state: State, thread: number, local: Local, outcome: number): Edge {
    return local.edges[outcome] ??
      this.table.expand(local, outcome, this.forecast(state, thread));
  }

  forecast(state: State, thread: number): Forecast {
    const { bytes, memory, rounds } = this.system;
    return {
      steps: this.lookAhead,
      laps: rounds - field(state, thread, LAP) - 1,
      read: (word) => memory.values[this.read(state, word)],
      peek: (address) => bytes!.peek(state, address),
      sleepers: (word) => this.sleepers.count(state, word),
    };
  }

  /** Ends a step by the edge of an outcome. `status` is the thread's before it, or `CHANGED`. */
  end(
    state: State,
    thread: number,
    local: Local,
    outcome: number,
    status: number,
  ): number {
    const edge = this.edge(state, thread, local, outcome);
    return this.take(state, thread, edge, status);
  }

  take(state: State, thread: number, edge: Edge, status: number): number {
    if (edge.jump) {
      this.fork = edge;
      if (this.#jumping) edge = edge.jump;
    }
    const before = state[localSlot(thread)];
    this.follow(state, thread, edge);
    const stays = state[localSlot(thread)] === before &&
      state[statusSlot(thread)] === status;
    return stays ? IDLE : edge.closes ? SPUN : MOVED;
  }

  follow(state: State, thread: number, edge: Edge): void {
    this.onEdge?.(thread, edge);
    if (edge.queues) takePlace(this, state, thread);
    if (edge.ends) this.deactivate(state, thread);
    this.arrive(state, thread, edge.to);
  }

  arrive(state: State, thread: number, { id }: Local): void {
    const local = this.#locals[id < this.merged.length ? this.merged[id] : id];
    state[localSlot(thread)] = local.id;
    if (local.op.kind === "return") {
      this.finishes = true;
      if (this.system.workers > 0) this.semantics.onEnd?.(this, state, thread);
    }
    if (local.op.kind !== "lap") return;
    const again = field(state, thread, LAP) + 1 < this.system.rounds;
    const edge = this.edge(state, thread, local, Number(again));
    addTo(state, thread, LAP, 1);
    this.follow(state, thread, edge);
  }

  /** Notes that a thread has begun a round, if it had not. Returns its status from before. */
  activate(state: State, thread: number, op: Operation): number {
    const status = state[statusSlot(thread)];
    if (status & ACTIVE) return status;
    state[statusSlot(thread)] |= ACTIVE;
    beginWaiting(this, state, thread, op);
    return status;
  }

  deactivate(state: State, thread: number): void {
    state[statusSlot(thread)] &= ~ACTIVE;
    losePlace(state, this.threads, thread);
  }

  /** Ends a step that the checker cannot follow. Anything but a `Doubt` ends the check. */
  cut(error: Error): number {
    if (!(error instanceof Doubt)) throw error;
    this.doubt ??= error;
    return CUT;
  }
}
