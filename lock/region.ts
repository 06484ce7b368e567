// A structure's stretch of a SharedArrayBuffer: making it, finding it, and checking what
// a caller hands us. Every region opens with the words below.

import { checkNumber, checkOptions } from "./options.ts";
import { pause } from "./sleep.ts";
import { NAME } from "./thread.ts";

/** Words in a pair of 64-byte cache lines, which x86 prefetches together. */
export const LINE_PAIR = 32;

/** Three bytes for the kind of structure, and one for the version of its layout. */
const MAGIC = 0;
export const CAPACITY = 1;
/** In microseconds. Only a lock has any. */
export const PATIENCE = 2;
/** The thread that made it. */
const MAKER = 3;
/** Tells most structures apart. A byte copy has its original's. */
export const ID = 4;
/** The first word that a structure may use as it likes. */
export const HEADER = 5;

/** In place of the version, while a thread initialises the region. */
const BUSY = 0xff;
const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;
const DEFAULT_CAPACITY = 64;
const MAX_WORD = 2 ** 31 - 1;

/** What tells one kind of region from another. */
export interface Shape {
  /** What messages call the structure. */
  readonly noun: string;
  /** Marks the memory as initialised. A new layout takes a new last byte. */
  readonly magic: number;
  readonly maxCapacity: number;
  readonly options: readonly ("capacity" | "patience")[];
  /** The length of the region in words. */
  length(capacity: number): number;
  /** Whether some thread still depends on the region's contents. */
  inUse(words: Int32Array): boolean;
}

interface Options {
  capacity?: number;
  patience?: number;
}

/** What arrives when a lock, a condition or a queue is posted to another thread. */
export interface Posted {
  /** The memory that it is in. */
  readonly buffer: SharedArrayBuffer;
  /** Where in that it begins. */
  readonly byteOffset: number;
}

/** Hands a constructor its checked memory, in place of the public options. */
export class Region {
  /** They run on to the buffer's end, in case `init` gives the structure more room. */
  constructor(readonly words: Int32Array<SharedArrayBuffer>) {}
}

let made = 0;

export function byteLengthOf(
  shape: Shape,
  capacity: number = DEFAULT_CAPACITY,
): number {
  const problem = `Cannot size the ${shape.noun}: capacity must be`;
  if (typeof capacity !== "number") {
    throw new TypeError(`${problem} a number, got ${typeof capacity}`);
  }
  if (!isCapacity(shape, capacity)) {
    throw new RangeError(
      `${problem} an integer from 1 to ${shape.maxCapacity}, got ${capacity}`,
    );
  }
  return shape.length(capacity) * WORD_BYTES;
}

/** A constructor's memory: the region that it was handed, or one in a buffer of its own. */
export function wordsFor(
  shape: Shape,
  options: Options,
): Int32Array<SharedArrayBuffer> {
  if (options instanceof Region) return options.words;
  const failure = `Cannot create the ${shape.noun}`;
  requireSharedMemory(failure);
  const [capacity] = settingsIn(shape, options, failure);
  const buffer = new SharedArrayBuffer(byteLengthOf(shape, capacity));
  return initialise(shape, buffer, 0, options).words;
}

/** Makes a region in the caller's buffer. Threads that race to do so all get the one. */
export function initialise(
  shape: Shape,
  buffer: SharedArrayBuffer,
  byteOffset: number,
  options: Options,
): Region {
  const failure = `Cannot create the ${shape.noun}`;
  const [capacity, patience] = settingsIn(shape, options, failure);
  const words = view(shape, buffer, byteOffset, capacity, failure);
  for (;;) {
    const magic = settledMagic(shape, words);
    const exists = magic === shape.magic;
    const isAsked = exists && Atomics.load(words, CAPACITY) === capacity &&
      Atomics.load(words, PATIENCE) === patience;
    // A thread cannot race with itself, so its second call means to start afresh.
    if (
      exists && (!isAsked || Atomics.load(words, MAKER) === NAME) &&
      shape.inUse(words)
    ) {
      throw new Error(
        `${failure}: the one at byteOffset ${byteOffset} is in use; open it with from()`,
      );
    }
    if (isAsked) break;
    if (
      Atomics.compareExchange(words, MAGIC, magic, shape.magic | BUSY) !== magic
    ) continue;

    // Other threads may have handles on an idle one, so clear only what it gains.
    const kept = exists
      ? shape.length(Atomics.load(words, CAPACITY))
      : MAGIC + 1;
    words.fill(0, kept, shape.length(capacity));
    if (!exists) words[ID] = Math.imul(NAME, 0x9e37_79b1) + made++;
    Atomics.store(words, MAKER, NAME);
    Atomics.store(words, CAPACITY, capacity);
    Atomics.store(words, PATIENCE, patience);
    // Last, so that a thread that sees the magic word sees all the rest.
    Atomics.store(words, MAGIC, shape.magic);
    break;
  }
  return new Region(words);
}

/** Finds a region that some thread has initialised. Writes nothing. */
export function open(
  shape: Shape,
  source: SharedArrayBuffer | Posted,
  at: number | undefined,
  more: unknown,
): Region {
  const failure = `Cannot open the ${shape.noun}`;
  if (typeof more === "object" && more) checkOptions(more, [], failure);
  const isPosted = kindOf(source) === "Object" && "buffer" in source;
  const { buffer, byteOffset = at ?? 0 } = isPosted
    ? source
    : { buffer: source as SharedArrayBuffer };
  if (at !== undefined && !Object.is(at, byteOffset)) {
    throw new TypeError(
      `${failure}: a posted ${shape.noun} brings its own byteOffset`,
    );
  }
  const header = view(shape, buffer, byteOffset, 1, failure);
  const magic = settledMagic(shape, header);
  if (magic !== shape.magic && (magic | BUSY) === (shape.magic | BUSY)) {
    throw new TypeError(
      `${failure}: the one at byteOffset ${byteOffset} was made by another version of @mcs/lock`,
    );
  }
  const capacity = Atomics.load(header, CAPACITY);
  if (magic !== shape.magic || !isCapacity(shape, capacity)) {
    throw new TypeError(
      `${failure}: no ${shape.noun} was initialised at byteOffset ${byteOffset}; call init() first`,
    );
  }
  requireRoom(shape, buffer, byteOffset, capacity, failure);
  return new Region(header);
}

/** The patience of a region, in milliseconds. */
export function patienceOf(words: Int32Array): number {
  const microseconds = Atomics.load(words, PATIENCE);
  return microseconds === MAX_WORD ? Infinity : microseconds / 1000;
}

/** Waits out another thread's `init`, which takes microseconds. */
function settledMagic(shape: Shape, words: Int32Array): number {
  for (;; pause()) {
    const magic = Atomics.load(words, MAGIC);
    if (magic !== (shape.magic | BUSY)) return magic;
  }
}

function isCapacity(shape: Shape, capacity: number): boolean {
  return Number.isInteger(capacity) && capacity >= 1 &&
    capacity <= shape.maxCapacity;
}

/** The capacity and the patience, as the header holds them. */
function settingsIn(
  shape: Shape,
  options: Options,
  failure: string,
): [number, number] {
  checkOptions(options, shape.options, failure);
  if (/ArrayBuffer$/.test(kindOf(options)) || "buffer" in options) {
    throw new TypeError(
      `${failure}: got memory in place of options; open that with from()`,
    );
  }
  if ("byteOffset" in options) {
    throw new TypeError(
      `${failure}: byteOffset is no option, but an argument of init() and from()`,
    );
  }
  const { capacity = DEFAULT_CAPACITY, patience = 0 } = options;
  byteLengthOf(shape, capacity);
  checkNumber("patience", patience, failure);
  if (patience < 0) {
    throw new RangeError(
      `${failure}: patience must not be negative, got ${patience}`,
    );
  }
  return [capacity, Math.min(Math.ceil(1000 * patience), MAX_WORD)];
}

function requireSharedMemory(failure: string): void {
  if (typeof SharedArrayBuffer === "function") return;
  throw new TypeError(
    `${failure}: SharedArrayBuffer is missing. Serve the page with the headers ` +
      `"Cross-Origin-Opener-Policy: same-origin" and ` +
      `"Cross-Origin-Embedder-Policy: require-corp"`,
  );
}

/** Not by `instanceof`, which refuses a buffer from another realm. */
function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

function view(
  shape: Shape,
  buffer: SharedArrayBuffer,
  byteOffset: number,
  capacity: number,
  failure: string,
): Int32Array<SharedArrayBuffer> {
  if (kindOf(buffer) !== "SharedArrayBuffer") {
    requireSharedMemory(failure);
    throw new TypeError(
      `${failure}: buffer must be a SharedArrayBuffer, got ${kindOf(buffer)}`,
    );
  }
  if (typeof byteOffset !== "number") {
    throw new TypeError(
      `${failure}: byteOffset must be a number, got ${typeof byteOffset}`,
    );
  }
  if (byteOffset < 0 || byteOffset % WORD_BYTES !== 0) {
    throw new RangeError(
      `${failure}: byteOffset must be aligned to a non-negative multiple of ${WORD_BYTES}, got ${byteOffset}`,
    );
  }
  requireRoom(shape, buffer, byteOffset, capacity, failure);
  const room = Math.floor((buffer.byteLength - byteOffset) / WORD_BYTES);
  return new Int32Array(
    buffer,
    byteOffset,
    Math.min(room, shape.length(shape.maxCapacity)),
  );
}

function requireRoom(
  shape: Shape,
  buffer: SharedArrayBuffer,
  byteOffset: number,
  capacity: number,
  failure: string,
): void {
  const needed = byteOffset + byteLengthOf(shape, capacity);
  if (needed <= buffer.byteLength) return;
  throw new RangeError(
    `${failure}: the buffer is too short; it has ${buffer.byteLength} bytes and needs ${needed}`,
  );
}
