// A structure's stretch of a SharedArrayBuffer: finding it, and checking what a caller
// hands us. Every region opens with the words below, which init.ts writes.

import { checkOptions, checkType } from "./options.ts";
import { nap, pause } from "./sleep.ts";

/** Words in a 64-byte cache line. */
export const LINE = 16;
/** Words in a pair of cache lines, which x86 prefetches together. */
export const LINE_PAIR = 32;

/** Three bytes for the kind of structure, and one for the version of its layout. */
export const MAGIC = 0;
export const CAPACITY = 1;
/** In microseconds, plus 1. Only a lock has any. */
export const PATIENCE = 2;
/** The thread that made it. */
export const MAKER = 3;
/** Tells most structures apart. A byte copy has its original's. */
export const ID = 4;
/** The first word that a structure may use as it likes. */
export const HEADER = 5;

/** In place of the version: one thread is writing the region, and others must wait. */
export const BUSY = 0xff;
/** In place of the version: the region is blank, and any thread may finish making it. */
export const BLANK = 0xfe;
/** How many milliseconds to wait for a region that is `BUSY`. */
const MAX_BUSY = 1000;
const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;
export const DEFAULT_CAPACITY = 64;
export const MAX_WORD = 2 ** 31 - 1;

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
  /** The words past the settings that must be 0 at the start. */
  blank(capacity: number): Iterable<number>;
  /** Forgets what an idle region remembers, when `init` gives it other settings. */
  reset?(words: Int32Array): void;
  /** Whether some thread still depends on the region's contents. */
  inUse(words: Int32Array): boolean;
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
  /** This lets it pass for the options. */
  declare capacity?: undefined;
  /** They run on to the buffer's end, in case `init` gives the structure more room. */
  readonly words: Int32Array<SharedArrayBuffer>;

  constructor(words: Int32Array<SharedArrayBuffer>) {
    this.words = words;
  }
}

export function byteLengthOf(
  shape: Shape,
  capacity: number = DEFAULT_CAPACITY,
): number {
  const failure = `Cannot size the ${shape.noun}`;
  checkType("capacity", capacity, failure);
  if (!isCapacity(shape, capacity)) {
    throw new RangeError(
      `${failure}: capacity must be an integer from 1 to ${shape.maxCapacity}, got ${capacity}`,
    );
  }
  return shape.length(capacity) * WORD_BYTES;
}

/** Finds a region that some thread has initialised. Writes nothing. */
export function open(
  shape: Shape,
  source: ArrayBufferLike | Posted,
  at: number | undefined,
  more: unknown,
): Region {
  const failure = `Cannot open the ${shape.noun}`;
  if (typeof more === "object" && more) checkOptions(more, [], failure);
  const isPosted = kindOf(source) === "Object" && "buffer" in source;
  const { buffer, byteOffset = at ?? 0 } = isPosted
    ? source
    : { buffer: source as ArrayBufferLike };
  if (isPosted && at !== undefined && at !== byteOffset) {
    throw new TypeError(
      `${failure}: a posted ${shape.noun} brings its own byteOffset`,
    );
  }
  const header = view(shape, buffer, byteOffset, 1, failure);
  const magic = settledMagic(shape, header, failure);
  const isOfKind = (magic | BUSY) === (shape.magic | BUSY);
  if (isOfKind && magic !== shape.magic && (magic & BUSY) !== BLANK) {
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
  const stored = Atomics.load(words, PATIENCE);
  return stored === MAX_WORD ? Infinity : (stored - 1) / 1000;
}

/** The magic word, once no thread is writing the region. That takes microseconds. */
export function settledMagic(
  shape: Shape,
  words: Int32Array,
  failure: string,
): number {
  for (let waited = 0; waited < MAX_BUSY; waited++) {
    const magic = Atomics.load(words, MAGIC);
    if (magic !== (shape.magic | BUSY)) return magic;
    try {
      nap(words, 1);
    } catch {
      // A browser's main thread may not block.
      for (let i = 0; i < 50_000; i++) Atomics.load(words, MAGIC), pause();
    }
  }
  throw new Error(
    `${failure}: a thread began to overwrite byteOffset ${words.byteOffset} in init() and has not finished; if it has died, fill those bytes with zeros and call init() again`,
  );
}

function isCapacity(shape: Shape, capacity: number): boolean {
  return Number.isInteger(capacity) && capacity >= 1 &&
    capacity <= shape.maxCapacity;
}

export function requireSharedMemory(failure: string): void {
  if (typeof SharedArrayBuffer === "function") return;
  throw new TypeError(
    `${failure}: SharedArrayBuffer is missing. Serve the page with the headers ` +
      `"Cross-Origin-Opener-Policy: same-origin" and ` +
      `"Cross-Origin-Embedder-Policy: require-corp"`,
  );
}

/** Not by `instanceof`, which refuses a buffer from another realm. */
export function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

export function view(
  shape: Shape,
  buffer: ArrayBufferLike,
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
  checkType("byteOffset", byteOffset, failure);
  if (byteOffset < 0 || byteOffset % WORD_BYTES !== 0) {
    throw new RangeError(
      `${failure}: byteOffset must be aligned to a non-negative multiple of ${WORD_BYTES}, got ${byteOffset}`,
    );
  }
  requireRoom(shape, buffer, byteOffset, capacity, failure);
  const room = Math.floor((buffer.byteLength - byteOffset) / WORD_BYTES);
  return new Int32Array(
    buffer as SharedArrayBuffer,
    byteOffset,
    Math.min(room, shape.length(shape.maxCapacity)),
  );
}

function requireRoom(
  shape: Shape,
  buffer: ArrayBufferLike,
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
