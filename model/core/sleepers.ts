// The lists of threads that sleep on a word. Blocking and async waiters share one
// list, and each holds only its rank in it. A blocking one has that in its status; a
// `waitAsync` has a wait slot, which is a hidden word that also names the word waited on.

import type { Memory } from "./memory.ts";
import { WAIT_SLOTS } from "./operation.ts";
import {
  addTo,
  field,
  localSlot,
  SLEEP,
  type State,
  wordSlot,
} from "./state.ts";
import type { Local } from "./table.ts";

/** In a wait slot: notified, but its thread has yet to hear. */
const WOKEN = 1;
const RANKS = 1024;

export class Sleepers {
  readonly #memory: Memory;
  readonly #locals: readonly Local[];
  readonly #threads: number;
  /** Where a state keeps each wait slot that has been used, as a list and by thread and number. */
  readonly #waitSlots: number[] = [];
  readonly #byOwner: number[] = [];

  constructor(memory: Memory, locals: readonly Local[], threads: number) {
    this.#memory = memory;
    this.#locals = locals;
    this.#threads = threads;
  }

  count(state: State, word: number): number {
    let count = 0;
    for (let t = 0; t < this.#threads; t++) {
      if (this.#rankOf(state, t, word) > 0) count++;
    }
    for (const slot of this.#waitSlots) {
      if (rankIn(state[slot], word) > 0) count++;
    }
    return count;
  }

  /** Puts a thread to sleep. */
  add(state: State, thread: number, word: number): void {
    addTo(state, thread, SLEEP, this.count(state, word) + 1);
  }

  /** Takes a sleeping thread off its list. */
  remove(state: State, thread: number): void {
    const rank = field(state, thread, SLEEP);
    addTo(state, thread, SLEEP, -rank);
    this.#closeUp(state, this.#locals[state[localSlot(thread)]].op.word, rank);
  }

  waitSlot(state: State, thread: number, waitSlot: number, word: number): void {
    const rank = this.count(state, word) + 1;
    state[this.#slotOf(thread, waitSlot)] = (word + 1) * RANKS + rank;
  }

  isWoken(state: State, thread: number, waitSlot: number): boolean {
    return state[this.#slotOf(thread, waitSlot)] === WOKEN;
  }

  /** The word that a wait slot waits on, or -1 once it is woken. */
  wordOf(state: State, thread: number, waitSlot: number): number {
    return Math.floor(state[this.#slotOf(thread, waitSlot)] / RANKS) - 1;
  }

  /** Frees a wait slot, whose wait has been woken or now expires. */
  endWait(state: State, thread: number, waitSlot: number): void {
    this.#vacate(state, this.#slotOf(thread, waitSlot), 0);
  }

  /**
   * Takes the first sleeper off a list. Returns its thread if it blocks, and
   * otherwise the complement, `~thread`.
   */
  wakeFirst(state: State, word: number): number {
    for (let t = 0; t < this.#threads; t++) {
      if (this.#rankOf(state, t, word) !== 1) continue;
      this.remove(state, t);
      return t;
    }
    const slot = this.#waitSlots.find((each) =>
      rankIn(state[each], word) === 1
    )!;
    this.#vacate(state, slot, WOKEN);
    return ~Math.floor(this.#byOwner.indexOf(slot) / WAIT_SLOTS);
  }

  #vacate(state: State, slot: number, left: number): void {
    const waitSlot = state[slot];
    state[slot] = left;
    // It is 0 for a wait on a lock that runs by its contract, which is in no list.
    if (waitSlot <= WOKEN) return;
    this.#closeUp(state, Math.floor(waitSlot / RANKS) - 1, waitSlot % RANKS);
  }

  #closeUp(state: State, word: number, rank: number): void {
    for (let t = 0; t < this.#threads; t++) {
      if (this.#rankOf(state, t, word) > rank) addTo(state, t, SLEEP, -1);
    }
    for (const slot of this.#waitSlots) {
      if (rankIn(state[slot], word) > rank) state[slot]--;
    }
  }

  #rankOf(state: State, thread: number, word: number): number {
    const rank = field(state, thread, SLEEP);
    return rank > 0 && this.#locals[state[localSlot(thread)]].op.word === word
      ? rank
      : 0;
  }

  #slotOf(thread: number, waitSlot: number): number {
    const key = thread * WAIT_SLOTS + waitSlot;
    if (this.#byOwner[key] === undefined) {
      const word = this.#memory.hidden("wait slot", key);
      this.#waitSlots.push(this.#byOwner[key] = wordSlot(this.#threads, word));
    }
    return this.#byOwner[key];
  }
}

function rankIn(waitSlot: number, word: number): number {
  return Math.floor(waitSlot / RANKS) === word + 1 ? waitSlot % RANKS : 0;
}
