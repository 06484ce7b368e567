// Cartesian partial-order reduction, after Gueta, Flanagan, Yahav and Sagiv. From each state,
// every thread gets a stride: a run of its next steps, of which only the last may conflict
// with a step of another stride. Any schedule can be reordered to begin with one whole stride,
// so no state within one is stored.
//
// All but the last step of a stride are bare: they touch one word, and nothing else sees them.
// A death is one more last step, and successors.ts offers it after each of the others.

import type { Machine } from "../../core/machine.ts";
import { readsValue } from "../../core/operation.ts";
import {
  copyState,
  field,
  isActive,
  MAX_WORDS,
  newState,
  SLEEP,
  type State,
} from "../../core/state.ts";
import type { Edge, Local } from "../../core/table.ts";

const MAX_STRIDE = 16;

export class Strides {
  /** By thread, how many steps its stride has. */
  readonly lengths: Int32Array;

  readonly #machine: Machine;
  readonly #mayRace: (word: number) => boolean;
  /** The state after all the steps that are not last. */
  readonly #state: State;
  /** By word, the set of threads that read it in those steps, and the set that write it. */
  readonly #readers = new Int32Array(MAX_WORDS);
  readonly #writers = new Int32Array(MAX_WORDS);
  /**
   * By thread, of its last step: the word or -1, whether it changes that, and its edge if it is
   * bare.
   */
  readonly #words: Int32Array;
  readonly #writes: Uint8Array;
  readonly #edges: (Edge | undefined)[];

  /** `mayRace` says whether any plain access touches a word. */
  constructor(machine: Machine, mayRace: (word: number) => boolean) {
    const { threads } = machine;
    this.#machine = machine;
    this.#mayRace = mayRace;
    this.#state = newState(threads);
    this.lengths = new Int32Array(threads);
    this.#words = new Int32Array(threads);
    this.#writes = new Uint8Array(threads);
    this.#edges = Array(threads).fill(undefined);
  }

  /**
   * Guards, standstills and leeway depend on where every thread is, and a harness's thread takes
   * its workers with it.
   */
  static applyTo({ properties, system, givesLeeway }: Machine): boolean {
    return !properties.includes("bad-access") && system.timeouts === "any" &&
      !givesLeeway &&
      (system.kind === "program" || system.workers === 0);
  }

  plan(from: State): void {
    const machine = this.#machine;
    const { threads, width } = machine;
    copyState(from, this.#state, width);
    this.lengths.fill(1);
    this.#words.fill(-1);
    for (let i = 0; i < width - 2 * threads; i++) {
      this.#readers[i] = this.#writers[i] = 0;
    }
    for (let thread = 0; thread < threads; thread++) {
      const local = machine.local(from, thread);
      if (this.#concernsAll(thread, local)) return;
      this.#endWith(thread, local);
      // A step that may race is taken alone.
      if (this.#mayRace(local.op.word)) this.#edges[thread] = undefined;
    }
    for (let hasGrown = true; hasGrown;) {
      hasGrown = false;
      for (let thread = 0; thread < threads; thread++) {
        if (this.#extend(thread)) hasGrown = true;
      }
    }
  }

  /** An exit stops other threads. The end of a harness's event loop waits for them to stop. */
  #concernsAll(thread: number, { op }: Local): boolean {
    return op.kind === "exit" || op.kind === "idle" &&
        this.#machine.semantics.awaitsAll!(this.#machine, this.#state, thread);
  }

  #extend(thread: number): boolean {
    const edge = this.#edges[thread];
    if (!edge) return false;
    const { op: { kind, word } } = edge.to;
    this.#edges[thread] = undefined;
    // A race is found only in a state that has both its steps next.
    if (kind === "plain" || kind === "exit" || kind === "idle") return false;
    if (this.#mayRace(word) || this.lengths[thread] === MAX_STRIDE) {
      return false;
    }
    const self = 1 << thread;
    if (word >= 0 && this.#writers[word] & ~self) return false;

    const [passed, wrote] = [this.#words[thread], this.#writes[thread]];
    (wrote ? this.#writers : this.#readers)[passed] |= self;
    if (wrote) this.#machine.write(this.#state, passed, edge.write);
    this.#endWith(thread, edge.to);
    if (this.#writes[thread] && this.#readers[word] & ~self) {
      this.#words[thread] = -1;
      this.#edges[thread] = undefined;
      return false;
    }
    this.lengths[thread]++;
    return true;
  }

  /** Makes a step the last of its stride. If it conflicts with another's, neither may grow. */
  #endWith(thread: number, local: Local): void {
    const machine = this.#machine;
    const state = this.#state;
    const { op } = local;
    const isAccess = op.kind === "store" || readsValue(op);
    const isRead = op.kind === "waitAsync" ||
      op.kind === "wait" && field(state, thread, SLEEP) === 0;
    const word = this.#words[thread] = isAccess || isRead ? op.word : -1;
    this.#writes[thread] = 0;
    this.#edges[thread] = undefined;
    if (isAccess) {
      const value = machine.read(state, word);
      const outcome = op.kind === "store" ? 0 : value;
      const edge = machine.edge(state, thread, local, outcome);
      this.#writes[thread] = Number(edge.write >= 0 && edge.write !== value);
      if (isBare(edge) && isActive(state, thread)) this.#edges[thread] = edge;
    }
    for (let other = 0; word >= 0 && other < machine.threads; other++) {
      if (other === thread || this.#words[other] !== word) continue;
      if (this.#writes[other] || this.#writes[thread]) {
        this.#edges[other] = this.#edges[thread] = undefined;
      }
    }
  }
}

function isBare({ queues, ends, closes, jump, skips, to }: Edge): boolean {
  return !(queues || ends || closes || jump || skips) &&
    to.op.kind !== "lap" && to.op.kind !== "return";
}
