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
// In a run that looks for all races, the cells are followed by as many again, for their places.
//
// Threads update cells with no lock. An access is recorded before the other kind's cell is
// checked, as in Dekker's algorithm, so of two that come together at least one sees the other.
// Whatever threads do to each other, a cell holds an access that was really made to its byte.

import type { Element } from "../../protocol.ts";
import { myAccesses } from "../history.ts";
import { placeOfAccess } from "../places.ts";
import { plan } from "../tables.ts";
import { epoch, isPast } from "./clocks.ts";
import { compareExchange, SharedArrayBuffer } from "../natives.ts";
import { approach } from "./meeting.ts";
import { reportRace, wantsRace } from "./races.ts";

/** Flags in an epoch. Two atomic accesses do not race. */
export const [ATOMIC, SPLIT] = [1, 2];

/** What travels with a buffer to another thread. */
export interface Shadow {
  readonly id: number;
  /** These are no typed arrays, since Deno walks through each that a worker is given. */
  readonly writes: SharedArrayBuffer;
  readonly reads: SharedArrayBuffer;
}

const HAS_PLACES = plan.races === "all";

export function newShadow(id: number, bytes: number): Shadow {
  // The last cell says how the others lie.
  const size = 16 * Math.ceil(bytes / 4) * (HAS_PLACES ? 2 : 1) + 4;
  const cells = () => new SharedArrayBuffer(size);
  return { id, writes: cells(), reads: cells() };
}

/** How many bytes of its buffer a shadow has cells for. */
export function bytesCovered({ writes }: Shadow): number {
  return (writes.byteLength / 4 - 1) / (HAS_PLACES ? 2 : 1);
}

/** The shadow of one view of a buffer. */
export class Cells {
  readonly shadow: Shadow;
  /** An index of `VIEWS`. */
  readonly kind: number;
  /** The view's offset in its buffer, and the size of its elements, in bytes. */
  readonly offset: number;
  readonly size: number;
  #length: number;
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
  /** How far a cell's place is from the cell, or 0. */
  readonly #toPlace: number;
  /** The offset of the byte at which threads are to meet, or -1. */
  readonly #watched: number;
  /** The place of the access that is being made, if cells have places. */
  #place = 0;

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
    this.#length = length;
    this.#measure = measure;
    this.#writes = new Int32Array(shadow.writes);
    this.#reads = new Int32Array(shadow.reads);
    const [last, end] = [this.#writes.length - 1, bytesCovered(shadow)];
    const wanted = size < 4 ? 4 : 1;
    this.#perWord = compareExchange(this.#writes, last, 0, wanted) || wanted;
    this.#perByte = this.#perWord === 4 ? 1 : end >>> 2;
    this.#toPlace = HAS_PLACES ? end : 0;
    const watched = plan.meeting?.address;
    this.#watched = watched?.buffer === shadow.id ? watched.offset : -1;
    const stride = size * this.#perWord / 4;
    // Where lines matter, a second access within an epoch counts too.
    const isQuick = stride >= 1 && !HAS_PLACES && this.#watched < 0;
    const first = isQuick ? offset * this.#perWord / 4 : end;
    this.quickWrites = this.#writes.subarray(first, end);
    this.quickReads = this.#reads.subarray(first, end);
    this.shift = 31 - Math.clz32(Math.ceil(stride));
  }

  /** How many elements the view has. */
  get length(): number {
    return this.#measure ? this.#length = this.#measure() : this.#length;
  }

  /** Whether a number is the index of an element. */
  has(index: number): boolean {
    return index >>> 0 === index &&
      (index < this.#length || index < this.length);
  }

  element(index: number): Element {
    return {
      buffer: this.shadow.id,
      view: this.kind,
      index: Math.floor(this.offset / this.size) + index,
    };
  }

  /** A plain access to an element. `site` is its number in the rewritten code, if it has one. */
  access(index: number, isWrite: boolean, site = 0): void {
    if (HAS_PLACES || this.#watched >= 0) {
      this.approach(index, index + 1, isWrite, 0, site);
    }
    CHECKS[Number(isWrite)].call(this, index, 0);
  }

  /** Comes before each access, and outside any step, since the thread may be held here. */
  approach(
    first: number,
    last: number,
    isWrite: boolean,
    flags: number,
    site = 0,
  ): void {
    if (HAS_PLACES) this.#place = flags === ATOMIC ? 0 : placeOfAccess(site);
    const index = (this.#watched - this.offset) / this.size;
    if (this.#watched < 0 || index < first || index >= last) return;
    const element = this.element(Math.floor(index));
    approach(element, epoch[0] | flags, isWrite, site);
  }

  /** `flags` is `ATOMIC` or 0. */
  read(index: number, flags: number): void {
    myAccesses[0]++;
    const { size } = this;
    const at = this.offset + index * size;
    const mine = epoch[0] | flags;
    if (size < 4) this.#readByte(at, mine);
    else this.#readWord(at >>> 2, mine);
    if (size === 2) this.#readByte(at + 1, mine);
    if (size === 8) this.#readWord((at >>> 2) + 1, mine);
  }

  write(index: number, flags: number): void {
    myAccesses[0]++;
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
    if (!(first < last)) return;
    this.approach(first, last, isWrite, 0);
    myAccesses[0] += last - first;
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

  // Each of these starts again if another thread has come between its look at a cell and its update.

  #readWord(word: number, mine: number): void {
    const reads = this.#reads;
    const first = word * this.#perWord;
    let cell = first;
    let read = reads[cell];
    if (!isPast(read)) read = reads[cell += this.#perByte];
    if (isPast(read) && !this.#replace(reads, cell, read, mine)) {
      return this.#readWord(word, mine);
    }
    const write = this.#writes[first];
    if (isConflict(write, mine) || write & SPLIT) {
      this.#check(this.#writes, word, write & SPLIT ? 4 : 1, mine, false);
    }
  }

  #writeWord(word: number, mine: number): void {
    const writes = this.#writes;
    const cell = word * this.#perWord;
    const write = writes[cell];
    if (isConflict(write, mine)) this.#check(writes, word, 1, mine, true);
    if (!this.#replace(writes, cell, write, mine)) {
      return this.#writeWord(word, mine);
    }
    if (write & SPLIT) this.#check(writes, word, 4, mine, true);
    const read = this.#reads[cell];
    if (read !== 0) {
      this.#check(this.#reads, word, read & SPLIT ? 4 : 2, mine, true);
    }
  }

  #readByte(at: number, mine: number): void {
    const reads = this.#reads;
    const first = (at >>> 2) * this.#perWord;
    const cell = first + (at & 3) * this.#perByte;
    if ((reads[first] & SPLIT) === 0) this.#split(reads, first);
    const read = reads[cell];
    if (isPast(read) && !this.#replace(reads, cell, read, mine | SPLIT)) {
      return this.#readByte(at, mine);
    }
    const write = this.#writes[first] & SPLIT ? cell : first;
    this.#checkByte(this.#writes, write, at, mine, false);
  }

  #writeByte(at: number, mine: number): void {
    const writes = this.#writes;
    const first = (at >>> 2) * this.#perWord;
    const cell = first + (at & 3) * this.#perByte;
    if ((writes[first] & SPLIT) === 0) this.#split(writes, first);
    const write = writes[cell];
    this.#checkByte(writes, cell, at, mine, true);
    // A write of the whole word leaves this cell alone, but takes the flag off the first.
    const isRecorded = this.#replace(writes, cell, write, mine | SPLIT) &&
      (writes[first] & SPLIT) !== 0;
    if (!isRecorded) return this.#writeByte(at, mine);
    const read = this.#reads[first] & SPLIT ? cell : first;
    this.#checkByte(this.#reads, read, at, mine, true);
  }

  /** Records this access in a cell, unless another thread has changed the cell since it was `seen`. */
  #replace(
    cells: Int32Array,
    cell: number,
    seen: number,
    mine: number,
  ): boolean {
    if (!compareAndSet(cells, cell, seen, mine)) return false;
    if (HAS_PLACES) cells[cell + this.#toPlace] = this.#place;
    return true;
  }

  /** Another thread may split the word at the same time, and then go on to use one of its bytes. */
  #split(cells: Int32Array, first: number): void {
    const whole = cells[first];
    if (whole & SPLIT) return;
    for (let byte = 1; byte < 4 && whole !== 0; byte++) {
      const cell = first + byte * this.#perByte;
      const seen = cells[cell];
      if (cells[first] !== whole) return this.#split(cells, first);
      if (compareAndSet(cells, cell, seen, whole) && HAS_PLACES) {
        cells[cell + this.#toPlace] = cells[first + this.#toPlace];
      }
    }
    if (!compareAndSet(cells, first, whole, whole | SPLIT)) {
      this.#split(cells, first);
    }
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
      const cell = word * this.#perWord + byte * this.#perByte;
      this.#checkByte(cells, cell, 4 * word + byte, mine, isWrite);
    }
  }

  #checkByte(
    cells: Int32Array,
    cell: number,
    at: number,
    mine: number,
    isWrite: boolean,
  ): void {
    const theirs = cells[cell];
    if (isConflict(theirs, mine)) {
      this.#race(cells, cell, at, theirs, mine, isWrite);
    }
  }

  #race(
    cells: Int32Array,
    cell: number,
    offset: number,
    theirs: number,
    mine: number,
    isWrite: boolean,
  ): void {
    if (!wantsRace(offset === this.#watched)) return;
    reportRace(
      { buffer: this.shadow.id, offset },
      this.element(Math.floor((offset - this.offset) / this.size)),
      {
        epoch: theirs,
        isWrite: cells === this.#writes,
        place: HAS_PLACES ? cells[cell + this.#toPlace] : 0,
      },
      { epoch: mine, isWrite, place: this.#place },
    );
  }
}

/** V8 inlines no call with two targets. These two would crowd the registers of the program's loops. */
const CHECKS = [Cells.prototype.read, Cells.prototype.write];

function isConflict(theirs: number, mine: number): boolean {
  return !isPast(theirs) && (theirs & mine & ATOMIC) === 0;
}

/**
 * Atomic updates would slow a sweep through an array by 40%, so only the first few of each epoch
 * are atomic. Those are the ones that coincide, since a step lets threads go on together.
 */
const ATOMIC_UPDATES = 64;
/** The last epoch that has updated a cell, and how often it has. */
let [counted, updates] = [0, 0];
/** The last epoch that has had all its atomic updates. V8 takes these arrays for constants. */
const [spent, now] = [new Int32Array(1), epoch];

function compareAndSet(
  cells: Int32Array,
  cell: number,
  seen: number,
  value: number,
): boolean {
  if (spent[0] !== now[0]) return setAtomically(cells, cell, seen, value);
  cells[cell] = value;
  return true;
}

function setAtomically(
  cells: Int32Array,
  cell: number,
  seen: number,
  value: number,
): boolean {
  if (counted !== now[0]) [counted, updates] = [now[0], 0];
  if (++updates === ATOMIC_UPDATES) spent[0] = counted;
  return compareExchange(cells, cell, seen, value) === seen;
}
