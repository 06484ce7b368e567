// Thread symmetry. If swapping any two threads maps the table onto itself, then states that
// differ only by such swaps have one fate, and one of them is enough: the one whose threads are
// sorted. mirror.ts finds out what each swap does.

import type { Machine } from "../../core/machine.ts";

import { complaint } from "../../core/properties/assertion.ts";
import {
  field,
  localSlot,
  RANK,
  type State,
  statusSlot,
  wordSlot,
} from "../../core/state.ts";
import { StateSet } from "../../core/state_set.ts";
import type { EngineTable } from "../../javascript/mod.ts";
import type { Normaliser } from "../explore.ts";
import { Mirror } from "./mirror.ts";

/** The words that some swap moves, or whose values it renames. */
interface Varying {
  readonly slots: Int32Array;
  /** The thread that each moves with, or -1. */
  readonly owners: Int8Array;
  /** For each, by what its slot holds: the thread that this names, or -1. */
  readonly names: readonly Int8Array[];
}

/** A swap of two threads, in terms of a state's slots. */
interface Swap {
  readonly mirror: Mirror;
  /** Pairs of slots that change places. */
  pairs: Int32Array;
  /** Before that, these slots are looked up in these tables. */
  renamed: { readonly slot: number; readonly images: Int32Array }[];
}

export class Symmetry implements Normaliser {
  /** Set for good once the threads have turned out to differ. */
  isBroken = false;

  readonly #machine: Machine;
  readonly #threads: number;
  /** For threads `i < j`, at `i * threads + j`. */
  readonly #swaps: Swap[] = [];
  readonly #mirrors: Mirror[] = [];
  /** How many edges the table had, and how many values the mirrors, when the rest was worked out. */
  #edges = -1;
  #values = -1;
  #words: number[] = [];
  /** By local state: the same number for all that swaps turn into each other. */
  readonly #orbits: number[] = [];
  #varying!: Varying;
  readonly #own: Int32Array;
  readonly #keys: Int32Array;

  /** Returns nothing if the threads are seen to differ at once. */
  static find(machine: Machine): Symmetry | undefined {
    const { threads, workers } = machine.system;
    const symmetry = threads > 1 && workers === 0 && new Symmetry(machine);
    return symmetry && !symmetry.isBroken ? symmetry : undefined;
  }

  private constructor(machine: Machine) {
    const { table, merged, system: { threads } } = machine;
    this.#machine = machine;
    this.#threads = threads;
    this.#own = new Int32Array(threads);
    this.#keys = new Int32Array(threads);
    for (let i = 0; i < threads; i++) {
      for (let j = i + 1; j < threads; j++) {
        const mirror = new Mirror(table as EngineTable, merged, i, j);
        this.#mirrors.push(mirror);
        this.#swaps[i * threads + j] = {
          mirror,
          pairs: new Int32Array(),
          renamed: [],
        };
      }
    }
    this.#catchUp();
  }

  normalise(state: State, names?: number[]): void {
    if (this.#edges !== this.#machine.table.edges.length) this.#catchUp();
    if (this.isBroken) return;
    const keys = this.#keysOf(state);
    let sorted = 1;
    while (sorted < keys.length && keys[sorted - 1] <= keys[sorted]) sorted++;
    if (sorted === keys.length || this.isBroken) return;
    for (let i = 0; i < keys.length - 1; i++) {
      let least = i;
      for (let j = i + 1; j < keys.length; j++) {
        if (keys[j] < keys[least]) least = j;
      }
      if (least === i) continue;
      this.#swap(state, i, least, names);
      exchange(keys, i, least);
    }
  }

  /** Whether swapping a thread with the one before it leaves the state as it is. */
  repeats(state: State, thread: number): boolean {
    const other = thread - 1;
    if (
      other < 0 || thread >= this.#threads || this.isBroken ||
      state[statusSlot(thread)] !== state[statusSlot(other)]
    ) return false;
    const { mirror: { threads, locals }, pairs, renamed } =
      this.#swaps[other * this.#threads + thread];
    for (let t = 0; t < threads.length; t++) {
      if (locals[state[localSlot(t)]] !== state[localSlot(threads[t])]) {
        return false;
      }
    }
    for (const { slot, images } of renamed) {
      if (images[state[slot]] !== state[slot]) return false;
    }
    for (let i = 0; i < pairs.length; i += 2) {
      const isLocal = pairs[i] < 2 * threads.length && pairs[i] % 2 === 0;
      if (!isLocal && state[pairs[i]] !== state[pairs[i + 1]]) return false;
    }
    return true;
  }

  /**
   * A harness's `check` is no part of the table, so it must say the same of each image of a
   * final state.
   */
  judge(state: State): void {
    const machine = this.#machine;
    if (!machine.system.check || !machine.properties.includes("assertion")) {
      return;
    }
    const [images, image] = [new StateSet(), state.slice()];
    images.add(state, machine.width);
    const isSound = complaint(machine, state) === undefined;
    for (let number = 0; number < images.size && !this.isBroken; number++) {
      for (let t = 1; t < this.#threads; t++) {
        images.load(number, image, machine.width);
        this.#swap(image, t - 1, t);
        images.add(image, machine.width);
        this.isBroken ||= isSound !== (complaint(machine, image) === undefined);
      }
    }
  }

  #catchUp(): void {
    const table = this.#machine.table as EngineTable;
    const mirrors = this.#mirrors;
    table.guessing = true;
    try {
      while (this.#edges < table.edges.length && !this.isBroken) {
        this.#edges = table.edges.length;
        this.isBroken = mirrors.some((each) => (each.catchUp(), each.isBroken));
      }
    } finally {
      table.guessing = false;
    }
    this.#edges = table.edges.length;
    while (this.#orbits.length < table.locals.length) this.#orbits.push(-1);
    if (this.isBroken) return;
    const values = mirrors.reduce((sum, { size }) => sum + size, 0);
    if (values > this.#values) {
      this.#values = values;
      this.#words = [...table.system.memory.words.keys()].filter((word) =>
        mirrors.some((mirror) => mirror.moves(word) || mirror.renames(word))
      );
      this.#varying = this.#variationsOf(this.#words);
      this.#swaps.forEach((swap) => this.#compile(swap, this.#words));
    }
    this.isBroken = this.#words.some((word) =>
      table.system.bytes?.isPlain(word)
    );
  }

  #compile(swap: Swap, words: readonly number[]): void {
    const { mirror } = swap;
    const slotOf = (word: number) => wordSlot(this.#machine.threads, word);
    swap.pairs = Int32Array.from([
      ...mirror.threads.flatMap((image, t) =>
        image > t
          ? [localSlot(t), localSlot(image), statusSlot(t), statusSlot(image)]
          : []
      ),
      ...words.flatMap((word) =>
        mirror.words[word] > word
          ? [slotOf(word), slotOf(mirror.words[word])]
          : []
      ),
    ]);
    swap.renamed = words.filter((word) => mirror.renames(word))
      .map((word) => ({ slot: slotOf(word), images: mirror.slotImages(word) }));
  }

  #variationsOf(words: readonly number[]): Varying {
    const mirrors = this.#mirrors;
    /** The one thread that is part of all these swaps. Of a single swap that cannot be told. */
    const culprit = ([first, ...rest]: readonly Mirror[]) =>
      rest.length === 0
        ? -1
        : first.threads.findIndex((image, t) =>
          image !== t && rest.every(({ threads }) => threads[t] !== t)
        );
    return {
      slots: Int32Array.from(
        words,
        (word) => wordSlot(this.#machine.threads, word),
      ),
      owners: Int8Array.from(
        words,
        (word) => culprit(mirrors.filter((each) => each.moves(word))),
      ),
      names: words.map((word) => {
        const images = mirrors.map((each) => each.slotImages(word));
        return Int8Array.from(
          images[0],
          (_, held) =>
            culprit(mirrors.filter((_, i) => images[i][held] !== held)),
        );
      }),
    };
  }

  #orbitOf(local: number): number {
    const members = new Set([local]);
    for (const member of members) {
      // Every local state that a schedule reaches has its images. If not, nothing may rest on them.
      if (!(member >= 0)) this.isBroken = true;
      if (this.isBroken) break;
      this.#orbits[member] = local;
      this.#mirrors.forEach(({ locals }) => members.add(locals[member]));
    }
    return local;
  }

  /**
   * Hashes what each thread and its neighbours look like, whatever their names. A
   * tie or a collision costs a duplicate state, never a missed one. A key begins with
   * the thread's place in the queue, so that most steps leave the threads sorted.
   */
  #keysOf(state: State): Int32Array {
    const own = this.#own;
    const keys = this.#keys;
    const { slots, owners, names } = this.#varying;
    const { threads } = this.#machine;
    for (let t = 0; t < threads; t++) {
      const local = state[localSlot(t)];
      const orbit = this.#orbits[local] < 0
        ? this.#orbitOf(local)
        : this.#orbits[local];
      const key = mix(orbit, state[statusSlot(t)]);
      // A supervisor goes with its thread.
      if (t < own.length) keys[t] = own[t] = key;
      else keys[t - own.length] += key;
    }
    for (let i = 0; i < slots.length; i++) {
      const id = state[slots[i]];
      if (id === 0) continue;
      const owner = owners[i];
      const named = id < names[i].length ? names[i][id] : -1;
      if (named >= 0) {
        keys[named] = keys[named] +
            mix(owner < 0 ? i : own[owner], owner === named ? 1 : 2) | 0;
      }
      if (owner >= 0) {
        keys[owner] =
          keys[owner] + (named >= 0 ? mix(own[named], 3) : mix(id, 4)) | 0;
      }
    }
    for (let t = 0; t < keys.length; t++) {
      keys[t] = field(state, t, RANK) << 23 | keys[t] >>> 9;
    }
    return keys;
  }

  #swap(state: State, i: number, j: number, names?: number[]): void {
    const { mirror: { threads, locals }, pairs, renamed } =
      this.#swaps[i * this.#threads + j];
    for (let t = 0; t < threads.length; t++) {
      state[localSlot(t)] = locals[state[localSlot(t)]];
      if (names && threads[t] > t) exchange(names, t, threads[t]);
    }
    for (let k = 0; k < renamed.length; k++) {
      const { slot, images } = renamed[k];
      state[slot] = images[state[slot]];
    }
    for (let k = 0; k < pairs.length; k += 2) {
      exchange(state, pairs[k], pairs[k + 1]);
    }
  }
}

function exchange(list: Int32Array | number[], a: number, b: number): void {
  const value = list[a];
  list[a] = list[b];
  list[b] = value;
}

function mix(a: number, b: number): number {
  const x = Math.imul(a + 1, 0x9e37_79b1) ^ Math.imul(b, 0x85eb_ca6b);
  return x ^ x >>> 15;
}
