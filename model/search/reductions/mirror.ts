// What swapping two threads does to the local states, the words and the values in them. It is
// read off the table: the two threads' first steps must match, and so must what follows each
// pair of matching edges. So a thread's name may be stored anywhere and in any form, and code
// that treats one thread differently is noticed.

import { NO_WORD, readsValue, sameOperation } from "../../core/operation.ts";
import { slotsOf } from "../../core/system.ts";
import { DEAD, type Edge, type Local, RETURNED } from "../../core/table.ts";
import type { EngineTable } from "../../javascript/mod.ts";

/** These name threads in ways that a swap does not follow. */
const BOUND = /^(?:waitAsync|idle|post|receive|listen|spawn|lock)$/;

export class Mirror {
  /** Each gives the image of a thread, a local state, a word, or by word of a value's id. */
  readonly threads: number[];
  readonly locals: number[] = [RETURNED, DEAD];
  readonly words: number[] = [];
  readonly #values: number[][] = [];
  /** Set for good once the table is not its own image. */
  isBroken = false;
  /** How many pairs of values it knows. */
  size = 0;

  readonly #table: EngineTable;
  readonly #merged: Int32Array;
  /** The edges whose images are to be found, and how many of the table's have been listed. */
  #open: Edge[] = [];
  #listed = 0;

  constructor(table: EngineTable, merged: Int32Array, i: number, j: number) {
    const { system, system: { threads, supervised, crashes } } = table;
    this.#table = table;
    this.#merged = merged;
    this.threads = Array.from({ length: slotsOf(system) }, (_, t) => {
      const ward = t % threads;
      return t - ward + (ward === i ? j : ward === j ? i : ward);
    });
    for (let t = 0; t < (supervised && crashes > 0 ? 2 : 1) * threads; t++) {
      this.#pair(table.root(t), table.root(this.threads[t]));
    }
    // A node goes with its thread, even the words of it that no step touches.
    const images = system.memory.nodeOf(j + 1);
    system.memory.nodeOf(i + 1).forEach((word, k) =>
      this.#pairWords(word, images[k])
    );
  }

  /** Matches the table's new edges, and fills in the images that it lacks. */
  catchUp(): void {
    const { edges } = this.#table;
    for (let isStuck = false; !isStuck && !this.isBroken;) {
      while (this.locals.length < this.#table.locals.length) {
        this.locals.push(-1);
      }
      const open = [...this.#open, ...edges.slice(this.#listed)];
      this.#listed = edges.length;
      this.#open = open.filter((edge) => !this.isBroken && !this.#match(edge));
      isStuck = this.#open.length === open.length;
    }
  }

  moves(word: number): boolean {
    return (this.words[word] ?? word) !== word;
  }

  renames(word: number): boolean {
    return this.slotImages(word).some((image, held) => image !== held);
  }

  /** By what a word's slot holds, what its image's slot holds. See state.ts. */
  slotImages(word: number): Int32Array {
    const { words, values } = this.#table.system.memory;
    const [from, to] = [word, this.words[word] ?? word].map((each) =>
      words[each].initial
    );
    return new Int32Array(2 * values.length).map((_, held) =>
      (this.#values[word]?.[held ^ from] ?? held ^ to) ^ to
    );
  }

  /** Returns false if nothing that has been matched leads to the edge yet. */
  #match(edge: Edge): boolean {
    const { from, op, block, result } = edge;
    if (this.#standIn(from) !== from) return true;
    const image = this.#table.locals[this.locals[from.id]];
    if (!image) return false;
    const { memory, bytes } = this.#table.system;
    // A plain write may have left a value that no edge stores.
    if (readsValue(op) && bytes?.isPlain(op.word)) {
      this.#pairValues(op.word, memory.idOf(result), memory.idOf(result));
    }
    const outcome = readsValue(op)
      ? this.#values[op.word][memory.idOf(result)]
      : from.edges.indexOf(edge);
    if (outcome === undefined) return false;

    const twin = block
      ? this.#plainTwin(image, edge)
      : image.edges[outcome] ?? this.#table.expand(image, outcome);
    this.#require(
      edge.write < 0 === twin.write < 0 && edge.queues === twin.queues &&
        edge.ends === twin.ends && !edge.jump === !twin.jump &&
        describe(edge) === describe(twin),
    );
    if (edge.write >= 0) this.#pairValues(op.word, edge.write, twin.write);
    this.#pair(edge.to, twin.to);
    if (edge.jump && twin.jump) this.#pair(edge.jump.to, twin.jump.to);
    return true;
  }

  #plainTwin(image: Local, edge: Edge): Edge {
    const { found } = edge.block!;
    const peek = (address: number) => found.get(address) ?? 0;
    return image.edges.find((each) =>
      [...each!.block!.found].every(([address, byte]) => peek(address) === byte)
    ) ?? this.#table.expandPlain(image, {
      steps: 0,
      laps: 0,
      peek,
      read: () => 0,
      sleepers: () => 0,
    });
  }

  #standIn(local: Local): Local {
    return this.#table.locals[this.#merged[local.id] ?? local.id];
  }

  #pair(one: Local, other: Local): void {
    const [x, y] = [this.#standIn(one), this.#standIn(other)];
    if (!this.#link(this.locals, x.id, this.locals, y.id)) return;
    const { kind, phase, word, expected } = x.op;
    this.#require(
      kind === y.op.kind && phase === y.op.phase && !BOUND.test(kind) &&
        x.error?.name === y.error?.name,
    );
    if (this.isBroken) return;
    if (word !== NO_WORD) this.#pairWords(word, y.op.word);
    // What an access does with its operands is in its edges.
    if (kind === "store" || readsValue(x.op)) return;
    this.#require(
      sameOperation(x.op, {
        ...y.op,
        word,
        ...kind === "wait" && { expected },
      }),
    );
    if (kind !== "wait") return;
    const { memory } = this.#table.system;
    this.#pairValues(word, memory.idOf(expected), memory.idOf(y.op.expected));
  }

  #pairWords(word: number, image: number): void {
    if (!this.#link(this.words, word, this.words, image)) return;
    const { memory, tail } = this.#table.system;
    const [x, y] = [memory.words[word], memory.words[image]];
    this.#require(
      y.node === (x.node && this.threads[x.node - 1] + 1) &&
        (word === tail) === (image === tail),
    );
    this.#values[word] ??= [];
    this.#values[image] ??= [];
    this.#pairValues(word, x.initial, y.initial);
  }

  #pairValues(word: number, id: number, image: number): void {
    if (this.isBroken) return;
    const [there, back] = [this.#values[word], this.#values[this.words[word]]];
    if (this.#link(there, id, back, image)) this.size++;
  }

  /** Makes two things each other's images. Returns whether that is news. */
  #link(there: number[], x: number, back: number[], y: number): boolean {
    if (there[x] === y) return false;
    this.#require(!(there[x] >= 0 || back[y] >= 0));
    if (!this.isBroken) [there[x], back[y]] = [y, x];
    return !this.isBroken;
  }

  #require(holds: boolean): void {
    this.isBroken ||= !holds;
  }
}

/** A swap leaves plain accesses as they are. */
function describe({ block }: Edge): string | undefined {
  return block && `${[...block.found]} ${[...block.left]}`;
}
