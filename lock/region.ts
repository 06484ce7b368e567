// A structure's stretch of a SharedArrayBuffer: allocating it, and checking
// what a caller hands us. Every region opens with a magic word and a capacity.

/** Words in a pair of 64-byte cache lines, which x86 prefetches together. */
export const LINE_PAIR = 32;

const MAGIC = 0;
const CAPACITY = 1;
const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;
const DEFAULT_CAPACITY = 64;

/** What tells one kind of region from another. */
export interface Shape {
  /** What messages call the structure. */
  readonly noun: string;
  /** Marks the memory as initialised. A new layout takes a new value. */
  readonly magic: number;
  readonly maxCapacity: number;
  /** The length of the region in words. */
  length(capacity: number): number;
  /** Whether some thread still depends on the region's contents. */
  inUse(words: Int32Array): boolean;
}

/** Hands a constructor its checked memory, in place of the public options. */
export class Region {
  constructor(readonly words: Int32Array<SharedArrayBuffer>) {}

  get capacity(): number {
    return Atomics.load(this.words, CAPACITY);
  }
}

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

/** Makes a region in a buffer of its own. */
export function allocate(
  shape: Shape,
  options: { capacity?: number },
  prepare?: (words: Int32Array) => void,
): Region {
  const failure = `Cannot create the ${shape.noun}`;
  requireSharedMemory(failure);
  const bytes = byteLengthOf(shape, capacityIn(options, failure));
  return initialise(shape, new SharedArrayBuffer(bytes), 0, options, prepare);
}

/** Makes a region in the caller's buffer. `prepare` sees it zeroed. */
export function initialise(
  shape: Shape,
  buffer: SharedArrayBuffer,
  byteOffset: number,
  options: { capacity?: number },
  prepare?: (words: Int32Array) => void,
): Region {
  const failure = `Cannot create the ${shape.noun}`;
  const capacity = capacityIn(options, failure);
  const words = view(
    buffer,
    byteOffset,
    byteLengthOf(shape, capacity),
    failure,
  );
  if (Atomics.load(words, MAGIC) === shape.magic && shape.inUse(words)) {
    throw new Error(
      `${failure}: the one at byteOffset ${byteOffset} is in use; open it with from()`,
    );
  }
  words.fill(0);
  prepare?.(words);
  Atomics.store(words, CAPACITY, capacity);
  // Last, so that a thread that sees the magic word sees all the rest.
  Atomics.store(words, MAGIC, shape.magic);
  return new Region(words);
}

/** Finds a region that some thread has initialised. Writes nothing. */
export function open(
  shape: Shape,
  buffer: SharedArrayBuffer,
  byteOffset: number,
): Region {
  const failure = `Cannot open the ${shape.noun}`;
  const header = view(buffer, byteOffset, byteLengthOf(shape, 1), failure);
  const marked = Atomics.load(header, MAGIC) === shape.magic;
  const capacity = Atomics.load(header, CAPACITY);
  if (!marked || !isCapacity(shape, capacity)) {
    throw new TypeError(
      `${failure}: no ${shape.noun} was initialised at byteOffset ${byteOffset}; call init() first`,
    );
  }
  const bytes = byteLengthOf(shape, capacity);
  return new Region(view(buffer, byteOffset, bytes, failure));
}

function isCapacity(shape: Shape, capacity: number): boolean {
  return Number.isInteger(capacity) && capacity >= 1 &&
    capacity <= shape.maxCapacity;
}

function capacityIn(options: { capacity?: number }, failure: string): number {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(
      `${failure}: options must be an object such as { capacity: 64 }`,
    );
  }
  if (options instanceof SharedArrayBuffer || options instanceof ArrayBuffer) {
    throw new TypeError(
      `${failure}: got a buffer in place of options; open a buffer with from()`,
    );
  }
  return options.capacity === undefined ? DEFAULT_CAPACITY : options.capacity;
}

function requireSharedMemory(failure: string): void {
  if (typeof SharedArrayBuffer === "function") return;
  throw new TypeError(
    `${failure}: SharedArrayBuffer is missing. Serve the page with the headers ` +
      `"Cross-Origin-Opener-Policy: same-origin" and ` +
      `"Cross-Origin-Embedder-Policy: require-corp"`,
  );
}

function view(
  buffer: SharedArrayBuffer,
  byteOffset: number,
  bytes: number,
  failure: string,
): Int32Array<SharedArrayBuffer> {
  requireSharedMemory(failure);
  // Not instanceof, which refuses a buffer from another realm.
  const kind = Object.prototype.toString.call(buffer).slice(8, -1);
  if (kind !== "SharedArrayBuffer") {
    throw new TypeError(
      `${failure}: buffer must be a SharedArrayBuffer, got ${kind}`,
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
  if (byteOffset + bytes > buffer.byteLength) {
    throw new RangeError(
      `${failure}: the buffer is too short; it has ${buffer.byteLength} bytes and needs ${
        byteOffset + bytes
      }`,
    );
  }
  return new Int32Array(buffer, byteOffset, bytes / WORD_BYTES);
}
