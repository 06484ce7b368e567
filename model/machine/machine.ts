// The small-step machine: moves one thread of a global state by one step, and
// says which properties that step broke. A thread has at most one move in any
// state, so a schedule is just a list of threads.

import { type Automaton, RETURNED } from "./automaton.ts";
import { Doubt, InputError } from "./errors.ts";
import type { Edge, Local } from "./local.ts";
import type { Word } from "./memory.ts";
import { isLocking, NO_WORD, NOT_EQUAL, OK, TIMED_OUT } from "./operation.ts";
import { countWaiting, losePlace, takePlace } from "./order.ts";
import { type Program, PROPERTIES, type Property } from "./program.ts";
import { place } from "./site.ts";
import {
  ACTIVE,
  addTo,
  AHEAD,
  field,
  isActive,
  LAP,
  localSlot,
  newState,
  RANK,
  SLEEP,
  type State,
  statusSlot,
  wordSlot,
} from "./state.ts";

// What `step` returns. A positive number is a set of broken properties.
export const MOVED = 0;
/** The thread moved, and is back at the start of a spin. */
export const SPUN = -1;
// From here down, the state is as it was.
/** The step was a whole turn of a spin. */
export const IDLE = -2;
/** The thread has finished, or sleeps with no timeout. */
export const BLOCKED = -3;
/** The checker cannot follow this step; `doubt` says why. */
export const CUT = -4;

const bit = (property: Property) => 1 << PROPERTIES.indexOf(property);
const EXCLUSION = bit("mutual-exclusion");
const FIFO = bit("fifo");
const BAD_ACCESS = bit("bad-access");
const ASSERTION = bit("assertion");

/** The gravest property in a result of `step`. */
export function brokenBy(result: number): Property {
  return PROPERTIES.find((property) => result & bit(property))!;
}

export class Machine {
  readonly program: Program;
  readonly threads: number;
  /** Why some step was cut, if one was. */
  doubt: Doubt | undefined;
  /** Hears of every edge that a thread takes, a woken thread's included. */
  onEdge: ((thread: number, edge: Edge) => void) | undefined;

  readonly #locals: readonly Local[];
  readonly #words: readonly Word[];
  readonly #checked: number;

  /** `merged` gives, by local state id, the equivalent one that stands for it. */
  constructor(
    readonly automaton: Automaton,
    readonly properties: readonly Property[],
    readonly merged: Int32Array = new Int32Array(0),
  ) {
    this.program = automaton.program;
    this.threads = this.program.threads;
    this.#locals = automaton.locals;
    this.#words = this.program.memory.words;
    this.#checked = properties.reduce((set, each) => set | bit(each), 0);
  }

  /** How much of a state is in use. It grows as words are discovered. */
  get width(): number {
    return wordSlot(this.threads, this.#words.length);
  }

  start(): State {
    const state = newState(this.threads);
    for (let t = 0; t < this.threads; t++) this.#beginRoutine(state, t);
    return state;
  }

  local(state: State, thread: number): Local {
    return this.#locals[state[localSlot(thread)]];
  }

  /** The id of the value in a word. */
  read(state: State, word: number): number {
    return state[wordSlot(this.threads, word)] ^ this.#words[word].initial;
  }

  hasFinished(state: State, thread: number): boolean {
    return state[localSlot(thread)] === RETURNED;
  }

  countFinished(state: State): number {
    let count = 0;
    for (let t = 0; t < this.threads; t++) {
      if (this.hasFinished(state, t)) count++;
    }
    return count;
  }

  /** What the program's `check` finds wrong with a final state. */
  complaint(state: State): string | undefined {
    if (!this.program.check || !(this.#checked & ASSERTION)) return undefined;
    return this.program.check(this.#words.map((_, w) => this.read(state, w)));
  }

  /** Moves a thread, in place. */
  step(state: State, thread: number): number {
    const local = this.local(state, thread);
    const { kind, word, b } = local.op;
    if (kind === "return") return BLOCKED;
    if (kind === "fault") return this.#fault(local);
    const status = state[statusSlot(thread)];
    if (field(state, thread, SLEEP) > 0) {
      if (b === Infinity) return BLOCKED;
      this.#wake(state, thread, TIMED_OUT);
      return MOVED;
    }
    if (!(status & ACTIVE)) this.#beginPassage(state, thread, local);
    if (word === NO_WORD) return this.#mark(state, thread, local);
    if (kind === "notify") return this.#notify(state, thread, local);

    const broken = this.#mayTouch(state, word) ? 0 : BAD_ACCESS & this.#checked;
    const value = this.read(state, word);
    if (kind === "wait") {
      this.#wait(state, thread, local, value);
      return broken;
    }

    const edge = this.#edge(local, kind === "store" ? 0 : value);
    const writes = edge.write >= 0 && edge.write !== value;
    if (writes) {
      const { initial } = this.#words[word];
      state[wordSlot(this.threads, word)] = edge.write ^ initial;
    }
    this.#follow(state, thread, edge);
    if (broken || !edge.loop?.endless || !edge.loop.spin) return broken;
    const stays = edge.to === local && state[statusSlot(thread)] === status;
    return stays && !writes ? IDLE : SPUN;
  }

  #standIn({ id }: Local): number {
    return id < this.merged.length ? this.merged[id] : id;
  }

  #edge(local: Local, outcome: number): Edge {
    return local.edges[outcome] ?? this.automaton.expand(local, outcome);
  }

  #follow(state: State, thread: number, edge: Edge): void {
    this.onEdge?.(thread, edge);
    if (edge.queues) this.#takePlace(state, thread);
    if (edge.ends) this.#endPassage(state, thread);
    state[localSlot(thread)] = this.#standIn(edge.to);
    if (edge.to.id !== RETURNED) return;
    addTo(state, thread, LAP, 1);
    this.#beginRoutine(state, thread);
  }

  #beginRoutine(state: State, thread: number): void {
    if (field(state, thread, LAP) === this.program.repeats) return;
    state[localSlot(thread)] = this.#standIn(this.automaton.roots[thread]);
  }

  #beginPassage(state: State, thread: number, { op }: Local): void {
    state[statusSlot(thread)] |= ACTIVE;
    if (isLocking(op) && this.program.tail === undefined) {
      addTo(state, thread, AHEAD, countWaiting(state, this.threads));
    }
  }

  #endPassage(state: State, thread: number): void {
    state[statusSlot(thread)] &= ~ACTIVE;
    losePlace(state, this.threads, thread);
  }

  #takePlace(state: State, thread: number): void {
    // The order of a queue adds few states, and lets symmetry sort its threads.
    if (this.#checked & FIFO || this.program.tail !== undefined) {
      takePlace(state, this.threads, thread);
    }
  }

  #mayTouch(state: State, word: number): boolean {
    const { node, claim } = this.#words[word];
    if (claim !== undefined) return this.read(state, claim) !== 0;
    return node === undefined || (node > 0 && isActive(state, node - 1));
  }

  /** Takes a step that touches no word. */
  #mark(state: State, thread: number, local: Local): number {
    if (local.op.kind === "throw") return this.#throw(state, thread, local);
    const broken = local.op.kind === "enter" ? this.#enter(state, thread) : 0;
    this.#follow(state, thread, this.#edge(local, 0));
    return broken & this.#checked;
  }

  #enter(state: State, thread: number): number {
    let broken = 0;
    for (let t = 0; t < this.threads; t++) {
      if (this.local(state, t).op.kind === "leave") broken = EXCLUSION;
    }
    const overtakes = this.program.tail === undefined
      ? field(state, thread, AHEAD) > 0
      : field(state, thread, RANK) !== 1 &&
        countWaiting(state, this.threads) > 0;
    losePlace(state, this.threads, thread);
    return overtakes ? broken | FIFO : broken;
  }

  #throw(state: State, thread: number, { message, site }: Local): number {
    if (!this.program.properties.includes("assertion")) {
      throw new InputError(`The code threw${place(site.at)}: ${message}`);
    }
    this.#endPassage(state, thread);
    state[localSlot(thread)] = RETURNED;
    return ASSERTION & this.#checked;
  }

  #fault({ error }: Local): number {
    if (!(error instanceof Doubt)) throw error;
    this.doubt ??= error;
    return CUT;
  }

  #wait(state: State, thread: number, local: Local, value: number): void {
    const { word, a: expected, b: timeout } = local.op;
    if (this.program.memory.values[value] !== expected) {
      return this.#follow(state, thread, this.#edge(local, NOT_EQUAL));
    }
    if (timeout === 0) {
      return this.#follow(state, thread, this.#edge(local, TIMED_OUT));
    }
    addTo(state, thread, SLEEP, this.#countAsleep(state, word) + 1);
    if (isLocking(local.op) && this.program.tail === undefined) {
      this.#takePlace(state, thread);
    }
  }

  #notify(state: State, thread: number, local: Local): number {
    const { word, a: count } = local.op;
    const woken = Math.min(count as number, this.#countAsleep(state, word));
    this.#follow(state, thread, this.#edge(local, woken));
    for (let left = woken, t = 0; left > 0; t = (t + 1) % this.threads) {
      if (this.#sleepRank(state, t, word) !== 1) continue;
      this.#wake(state, t, OK);
      left--;
    }
    return MOVED;
  }

  #wake(state: State, thread: number, outcome: number): void {
    const local = this.local(state, thread);
    const rank = field(state, thread, SLEEP);
    addTo(state, thread, SLEEP, -rank);
    for (let t = 0; t < this.threads; t++) {
      if (this.#sleepRank(state, t, local.op.word) > rank) {
        addTo(state, t, SLEEP, -1);
      }
    }
    // It may be on its way out now, and then nobody overtakes it.
    if (outcome === TIMED_OUT && local.op.phase === "try") {
      losePlace(state, this.threads, thread);
    }
    this.#follow(state, thread, this.#edge(local, outcome));
  }

  #sleepRank(state: State, thread: number, word: number): number {
    const rank = field(state, thread, SLEEP);
    return rank > 0 && this.local(state, thread).op.word === word ? rank : 0;
  }

  #countAsleep(state: State, word: number): number {
    let count = 0;
    for (let t = 0; t < this.threads; t++) {
      if (this.#sleepRank(state, t, word) > 0) count++;
    }
    return count;
  }
}
