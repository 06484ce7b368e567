// Shadow memory, which finds races as FastTrack does (Flanagan and Freund, 2009).
//
// Each byte of a shared buffer has two cells, for the epochs of its last write and of a read.
// An access to a whole word uses only the cells of its first byte. A smaller one first copies
// those to the other three, and marks them SPLIT. A second reader of a whole word, unordered
// with the first, has the cell of its second byte.
//
// The first view of a buffer that is used decides where the cells lie. For one of bytes they
// are in the order of the bytes. For one of words, those of all first bytes come first, so that
// the pages of the rest stay untouched.
//
// Threads update cells with no lock. Whatever they do to each other, a cell holds an access
// that was really made to its byte. So a race can be missed, but never made up.

import type { Element } from "../protocol.ts";
import { plan } from "./board.ts";
import { epoch, isPast } from "./clocks.ts";
import { compareExchange, SharedArrayBuffer } from "./natives.ts";
import { noteWatched, reportRace } from "./races.ts";

/** Flags in an epoch. Two atomic accesses do not race. */
export const [ATOMIC, SPLIT] = [1, 2];

/** What travels with a buffer to another thread. */
export interface Shadow {
  readonly id: number;
  /** Whether code that the agent does not see may wait on the buffer, or notify. */
  readonly isForeign: boolean;
  /** These are no typed arrays, since Deno walks through each that a worker is given. */
  readonly writes: SharedArrayBuffer;
  readonly reads: SharedArrayBuffer;
}

export function newShadow(
  id: number,
  bytes: number,
  isForeign: boolean,
): Shadow {
  // The last cell says how the others lie.
  const cells = () => new SharedArrayBuffer(16 * Math.ceil(bytes / 4) + 4);
  return { id, isForeign, writes: cells(), reads: cells() };
}

/** The shadow of one view of a buffer. */
export class Cells {
  readonly shadow: Shadow;
  /** An index of `VIEWS`. */
  readonly kind: number;
  /** The view's offset in its buffer, and the size of its elements, in bytes. */
  readonly offset: number;
  readonly size: number;
  /** How many elements the view has. */
  length: number;
  /** Asks the view, if its buffer can grow. */
  readonly #measure: (() => number) | undefined;

  /** For a quick look: these have an element's cell at `index << shift`, or are empty. */
  readonly quickWrites: Int32Array;
  readonly quickReads: Int32Array;
  readonly shift: number;

  readonly #writes: Int32Array;
  readonly #reads: Int32Array;
  /** How far apart the cells of two words are, and those of two bytes of a word. */
  readonly #perWord: number;
  readonly #perByte: number;
  readonly #watched: number;

  constructor(
    shadow: Shadow,
    kind: number,
    offset: number,
    size: number,
    length: number,
    measure?: () => number,
  ) {
    this.shadow = shadow;
    this.kind = kind;
    this.offset = offset;
    this.size = size;
    this.length = length;
    this.#measure = measure;
    this.#writes = new Int32Array(shadow.writes);
    this.#reads = new Int32Array(shadow.reads);
    const last = this.#writes.length - 1;
    const wanted = size < 4 ? 4 : 1;
    this.#perWord = compareExchange(this.#writes, last, 0, wanted) || wanted;
    this.#perByte = this.#perWord === 4 ? 1 : last >>> 2;
    const stride = size * this.#perWord / 4;
    const first = stride < 1 ? last : offset * this.#perWord / 4;
    this.quickWrites = this.#writes.subarray(first, last);
    this.quickReads = this.#reads.subarray(first, last);
    this.shift = 31 - Math.clz32(Math.ceil(stride));
    const { watched } = plan;
    this.#watched = watched?.buffer === shadow.id ? watched.offset : -1;
  }

  /** Whether a number is the index of an element. */
  has(index: number): boolean {
    if (index >>> 0 !== index) return false;
    return index < this.length ||
      this.#measure !== undefined && index < (this.length = this.#measure());
  }

  element(index: number): Element {
    return {
      buffer: this.shadow.id,
      view: this.kind,
      index: Math.floor(this.offset / this.size) + index,
    };
  }

  /** `flags` is `ATOMIC` or 0. */
  read(index: number, flags: number): void {
    const { size } = this;
    const at = this.offset + index * size;
    const mine = epoch[0] | flags;
    if (size < 4) this.#readByte(at, mine);
    else this.#readWord(at >>> 2, mine);
    if (size === 2) this.#readByte(at + 1, mine);
    if (size === 8) this.#readWord((at >>> 2) + 1, mine);
  }

  write(index: number, flags: number): void {
    const { size } = this;
    const at = this.offset + index * size;
    const mine = epoch[0] | flags;
    if (size < 4) this.#writeByte(at, mine);
    else this.#writeWord(at >>> 2, mine);
    if (size === 2) this.#writeByte(at + 1, mine);
    if (size === 8) this.#writeWord((at >>> 2) + 1, mine);
  }

  /** A plain access to the elements from `first` up to `last`, which it leaves out. */
  touch(first: number, last: number, isWrite: boolean): void {
    const mine = epoch[0];
    const end = this.offset + last * this.size;
    for (let at = this.offset + first * this.size; at < end;) {
      const isWhole = (at & 3) === 0 && at + 4 <= end;
      if (isWhole && isWrite) this.#writeWord(at >>> 2, mine);
      else if (isWhole) this.#readWord(at >>> 2, mine);
      else if (isWrite) this.#writeByte(at, mine);
      else this.#readByte(at, mine);
      at += isWhole ? 4 : 1;
    }
  }

  #readWord(word: number, mine: number): void {
    const reads = this.#reads;
    let cell = word * this.#perWord;
    const write = this.#writes[cell];
    if (isConflict(write, mine) || write & SPLIT) {
      this.#check(this.#writes, word, write & SPLIT ? 4 : 1, mine, false);
    }
    if (!isPast(reads[cell])) {
      cell += this.#perByte;
      if (reads[cell] === mine || !isPast(reads[cell])) return;
    }
    reads[cell] = mine;
    if (word === this.#watched >> 2) noteWatched(mine, false);
  }

  #writeWord(word: number, mine: number): void {
    const cell = word * this.#perWord;
    const write = this.#writes[cell];
    const read = this.#reads[cell];
    if (isConflict(write, mine) || write & SPLIT) {
      this.#check(this.#writes, word, write & SPLIT ? 4 : 1, mine, true);
    }
    if (read !== 0) {
      this.#check(this.#reads, word, read & SPLIT ? 4 : 2, mine, true);
    }
    this.#writes[cell] = mine;
    if (word === this.#watched >> 2) noteWatched(mine, true);
  }

  #readByte(at: number, mine: number): void {
    const reads = this.#reads;
    const first = (at >>> 2) * this.#perWord;
    const cell = first + (at & 3) * this.#perByte;
    const whole = this.#writes[first];
    const write = whole & SPLIT ? this.#writes[cell] : whole;
    if (isConflict(write, mine)) this.#race(at, write, true, mine, false);
    if ((reads[first] & SPLIT) === 0) this.#split(reads, first);
    if (!isPast(reads[cell])) return;
    reads[cell] = mine | SPLIT;
    if (at === this.#watched) noteWatched(mine, false);
  }

  #writeByte(at: number, mine: number): void {
    const writes = this.#writes;
    const first = (at >>> 2) * this.#perWord;
    const cell = first + (at & 3) * this.#perByte;
    if ((writes[first] & SPLIT) === 0) this.#split(writes, first);
    const write = writes[cell];
    if (isConflict(write, mine)) this.#race(at, write, true, mine, true);
    const whole = this.#reads[first];
    const read = whole & SPLIT ? this.#reads[cell] : whole;
    if (isConflict(read, mine)) this.#race(at, read, false, mine, true);
    writes[cell] = mine | SPLIT;
    if (at === this.#watched) noteWatched(mine, true);
  }

  #split(cells: Int32Array, first: number): void {
    const whole = cells[first];
    // Another thread may have split the word just now, and the cell is then one byte's.
    if (whole & SPLIT) return;
    for (let byte = 1; byte < 4 && whole !== 0; byte++) {
      cells[first + byte * this.#perByte] = whole;
    }
    cells[first] = whole | SPLIT;
  }

  /** Looks for a race with the cells of a word's first bytes. */
  #check(
    cells: Int32Array,
    word: number,
    bytes: number,
    mine: number,
    isWrite: boolean,
  ): void {
    for (let byte = 0; byte < bytes; byte++) {
      const theirs = cells[word * this.#perWord + byte * this.#perByte];
      if (!isConflict(theirs, mine)) continue;
      const at = 4 * word + byte;
      this.#race(at, theirs, cells === this.#writes, mine, isWrite);
    }
  }

  #race(
    offset: number,
    theirs: number,
    theyWrite: boolean,
    mine: number,
    isWrite: boolean,
  ): void {
    reportRace(
      { buffer: this.shadow.id, offset },
      this.element(Math.floor((offset - this.offset) / this.size)),
      [theirs, theyWrite],
      [mine, isWrite],
    );
  }
}

function isConflict(theirs: number, mine: number): boolean {
  return !isPast(theirs) && (theirs & mine & ATOMIC) === 0;
}
