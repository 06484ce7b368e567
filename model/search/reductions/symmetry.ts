// Thread symmetry. If swapping any two threads, with their nodes and ids, maps the
// table onto itself, then states that differ only by such swaps have one fate, and
// one of them is enough. That is tested edge by edge: code can compare ids.

import { NO_WORD, type Operation, readsValue } from "../../state/operation.ts";
import {
  field,
  localSlot,
  RANK,
  type State,
  statusSlot,
  wordSlot,
} from "../../state/state.ts";
import {
  type Edge,
  type Local,
  RETURNED,
  type Table,
} from "../../state/table.ts";
import type { Normaliser } from "../explore.ts";
import { idFields } from "./merge.ts";

/** What a swap does to the words. */
interface Layout {
  /** By thread, the words of its node, in the same order for all. */
  readonly nodes: readonly (readonly number[])[];
  /** The words that hold thread ids. */
  readonly pointers: readonly number[];
}

export function findSymmetry(
  table: Table,
  merged: Int32Array,
): Normaliser | undefined {
  const { threads, memory, crashes, workers } = table.program;
  // WaitSlots, supervisors and results go by thread, and no swap here moves those.
  const isBound = ({ op, ending }: Local) =>
    ending || op.kind === "waitAsync" || op.kind === "idle" ||
    op.kind === "post";
  if (crashes + workers > 0 || table.locals.some(isBound)) return undefined;
  const nodes = Array.from({ length: threads }, (_, t) => memory.nodeOf(t + 1));

  for (const fields of [idFields(table), new Set()]) {
    const pointers = [...memory.words.keys()]
      .filter((word) => fields.has(memory.words[word].field));
    const layout = { nodes, pointers };
    const swaps = allSwaps(table, merged, layout);
    if (swaps && threads > 1) return new Symmetry(table, layout, swaps);
  }
}

/** For threads `i < j`, at `i * threads + j`: what swapping them does to local states. */
function allSwaps(
  table: Table,
  merged: Int32Array,
  layout: Layout,
): Int32Array[] | undefined {
  const { threads } = table.program;
  const swaps: Int32Array[] = [];
  for (let i = 0; i < threads; i++) {
    for (let j = i + 1; j < threads; j++) {
      const swap = matchLocals(table, merged, layout, i, j);
      if (!swap) return undefined;
      swaps[i * threads + j] = swap;
    }
  }
  return swaps;
}

/** Walks the table beside its image under one swap. Fails where they differ. */
function matchLocals(
  table: Table,
  merged: Int32Array,
  { nodes, pointers }: Layout,
  i: number,
  j: number,
): Int32Array | undefined {
  const { locals } = table;
  const roots = nodes.map((_, thread) => table.root(thread));
  const swapWord = (word: number) =>
    nodes[j][nodes[i].indexOf(word)] ?? nodes[i][nodes[j].indexOf(word)] ??
      word;
  const swapValue = <T>({ word }: Operation, value: T) =>
    pointers.includes(word) ? swapped(value, i + 1, j + 1) : value;

  const sameStep = ({ op: x, error }: Local, { op: y, error: other }: Local) =>
    x.kind === y.kind && x.phase === y.phase &&
    error?.name === other?.name &&
    (x.word === NO_WORD || swapWord(x.word) === y.word) &&
    (x.kind !== "wait" || (swapValue(x, x.a) === y.a && x.b === y.b)) &&
    (x.kind === "wait" || readsValue(x) || x.kind === "store" ||
      (x.a === y.a && x.b === y.b && x.c === y.c));
  const sameEffect = (x: Edge, y: Edge | undefined): y is Edge =>
    swapValue(x.op, x.write) === y?.write && x.queues === y.queues &&
    x.ends === y.ends && !x.jump === !y.jump && sameBlock(x.block, y.block);

  const last = merged.reduce((a, b) => Math.max(a, b));
  const images = new Int32Array(last + 1).fill(-1);
  const pairs = roots.map((root, t) => [root, roots[swapped(t, i, j)]]);
  // Each pair is met both ways round, so an edge that one side lacks is noticed.
  for (const pair of pairs) {
    const [x, y] = pair.map(({ id }) => locals[merged[id]]);
    if (images[x.id] === y.id) continue;
    if (images[x.id] >= 0 || !sameStep(x, y)) return undefined;
    images[x.id] = y.id;
    for (const [outcome, edge] of x.edges.entries()) {
      if (!edge) continue;
      const twin =
        y.edges[readsValue(x.op) ? swapValue(x.op, outcome) : outcome];
      if (!sameEffect(edge, twin)) return undefined;
      pairs.push([edge.to, twin.to]);
      if (edge.jump) pairs.push([edge.jump.to, twin.jump!.to]);
    }
  }
  images[RETURNED] = RETURNED;
  return images;
}

function sameBlock(x: Edge["block"], y: Edge["block"]): boolean {
  const [a, b] = [x, y].map((block) =>
    block && `${[...block.found]} ${[...block.left]}`
  );
  return a === b;
}

function swapped<T>(value: T, a: number, b: number): T | number {
  return value === a ? b : value === b ? a : value;
}

/** Sorts the threads of a state, so that symmetric states mostly come out equal. */
class Symmetry implements Normaliser {
  readonly #threads: number;
  readonly #swaps: readonly Int32Array[];
  /** By local state: the same number for all that swaps turn into each other. */
  readonly #orbits: Int32Array;
  /** State slots: each thread's node, and the pointers with the thread that owns each. */
  readonly #nodes: Int32Array[];
  readonly #pointers: Int32Array;
  readonly #owners: Int32Array;
  readonly #plain: Int32Array[];
  readonly #own: Int32Array;
  readonly #keys: Int32Array;

  constructor({ program }: Table, layout: Layout, swaps: Int32Array[]) {
    const { threads, memory: { words } } = program;
    const slots = (list: readonly number[]) =>
      Int32Array.from(list, (word) => wordSlot(threads, word));
    this.#threads = threads;
    this.#swaps = swaps;
    this.#orbits = orbitsUnder(swaps.filter(Boolean));
    this.#nodes = layout.nodes.map(slots);
    this.#pointers = slots(layout.pointers);
    this.#owners = Int32Array.from(
      layout.pointers,
      (word) => (words[word].node ?? 0) - 1,
    );
    this.#plain = layout.nodes.map((node) =>
      slots(node.filter((word) => !layout.pointers.includes(word)))
    );
    this.#own = new Int32Array(threads);
    this.#keys = new Int32Array(threads);
  }

  normalise(state: State, names?: number[]): void {
    if (!this.#computeKeys(state)) return;
    const keys = this.#keys;
    let sorted = 1;
    while (sorted < keys.length && keys[sorted - 1] <= keys[sorted]) sorted++;
    if (sorted === keys.length) return;
    for (let i = 0; i < this.#threads - 1; i++) {
      let least = i;
      for (let j = i + 1; j < this.#threads; j++) {
        if (keys[j] < keys[least]) least = j;
      }
      if (least === i) continue;
      this.#swap(state, i, least);
      exchange(keys, i, least);
      if (names) exchange(names, i, least);
    }
  }

  /** Whether swapping a thread with the one before it leaves the state as it is. */
  repeats(state: State, thread: number): boolean {
    const other = thread - 1;
    if (other < 0 || state[statusSlot(thread)] !== state[statusSlot(other)]) {
      return false;
    }
    const images = this.#swaps[other * this.#threads + thread];
    if (images[state[localSlot(other)]] !== state[localSlot(thread)]) {
      return false;
    }
    for (let t = 0; t < this.#threads; t++) {
      const local = state[localSlot(t)];
      if (t !== thread && t !== other && images[local] !== local) return false;
    }
    return this.#nodes[thread].every((slot, k) =>
      state[slot] === state[this.#nodes[other][k]]
    ) &&
      this.#pointers.every((slot) =>
        state[slot] !== thread + 1 && state[slot] !== thread
      );
  }

  /**
   * Hashes what each thread and its neighbours look like, whatever their names. A
   * tie or a collision costs a duplicate state, never a missed one. A key begins with
   * the thread's place in the queue, so that most steps leave the threads sorted.
   */
  #computeKeys(state: State): boolean {
    const own = this.#own;
    const keys = this.#keys;
    for (let t = 0; t < this.#threads; t++) {
      const local = state[localSlot(t)];
      // It was found after the symmetry was. The search will start over.
      if (local >= this.#orbits.length || this.#orbits[local] < 0) return false;
      let key = mix(this.#orbits[local], state[statusSlot(t)]);
      const plain = this.#plain[t];
      for (let k = 0; k < plain.length; k++) key = mix(key, state[plain[k]]);
      keys[t] = own[t] = key;
    }
    for (let p = 0; p < this.#pointers.length; p++) {
      const from = this.#owners[p];
      const to = state[this.#pointers[p]] - 1;
      if (to < 0 || to >= this.#threads) continue;
      keys[to] += mix(from < 0 ? p : own[from], from === to ? 1 : 2);
      if (from >= 0) keys[from] += mix(own[to], 3);
    }
    for (let t = 0; t < this.#threads; t++) {
      keys[t] = field(state, t, RANK) << 23 | keys[t] >>> 9;
    }
    return true;
  }

  #swap(state: State, i: number, j: number): void {
    const images = this.#swaps[i * this.#threads + j];
    for (let t = 0; t < this.#threads; t++) {
      state[localSlot(t)] = images[state[localSlot(t)]];
    }
    exchange(state, localSlot(i), localSlot(j));
    exchange(state, statusSlot(i), statusSlot(j));
    const mine = this.#nodes[i];
    const theirs = this.#nodes[j];
    for (let k = 0; k < mine.length; k++) exchange(state, mine[k], theirs[k]);
    const pointers = this.#pointers;
    for (let p = 0; p < pointers.length; p++) {
      const id = state[pointers[p]];
      if (id === i + 1) state[pointers[p]] = j + 1;
      else if (id === j + 1) state[pointers[p]] = i + 1;
    }
  }
}

/** Gives -1 to a local state that the swaps do not cover. */
function orbitsUnder(swaps: readonly Int32Array[]): Int32Array {
  const orbits = new Int32Array(swaps[0].length).fill(-1);
  for (let first = 0; first < orbits.length; first++) {
    if (orbits[first] >= 0 || swaps[0][first] < 0) continue;
    const members = new Set([first]);
    for (const member of members) {
      orbits[member] = first;
      for (const images of swaps) members.add(images[member]);
    }
  }
  return orbits;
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
