// Making a region. Threads may race to do so, and all get the one.
//
// Over memory that is blank, as new memory is, every step is a compare-and-swap from 0 that
// any thread can take, so it does not matter if one dies. Only overwriting other contents
// is one thread's job, which the others wait for.

import { checkNumber, checkOptions } from "./options.ts";
import {
  BLANK,
  BUSY,
  byteLengthOf,
  CAPACITY,
  DEFAULT_CAPACITY,
  HEADER,
  ID,
  kindOf,
  MAGIC,
  MAKER,
  MAX_WORD,
  PATIENCE,
  Region,
  requireSharedMemory,
  settledMagic,
  type Shape,
  view,
} from "./region.ts";
import { NAME, threadLocal } from "./thread.ts";

interface Options {
  capacity?: number;
  patience?: number;
}

type Settings = readonly [capacity: number, patience: number];

const FIRST_ID = Math.imul(NAME, 0x9e37_79b1);
const made = threadLocal("made", () => ({ count: 0 }));

/** A constructor's memory: the region that it was handed, or one in a buffer of its own. */
export function wordsFor(
  shape: Shape,
  options: Options,
): Int32Array<SharedArrayBuffer> {
  if (options instanceof Region) return options.words;
  const failure = `Cannot create the ${shape.noun}`;
  requireSharedMemory(failure);
  const settings = settingsIn(shape, options, failure);
  const words = new Int32Array(
    new SharedArrayBuffer(byteLengthOf(shape, settings[0])),
  );
  publish(shape, words, 0, settings);
  return words;
}

/** Makes a region in the caller's buffer. */
export function initialise(
  shape: Shape,
  buffer: ArrayBufferLike,
  byteOffset: number,
  options: Options,
): Region {
  const failure = `Cannot create the ${shape.noun}`;
  const settings = settingsIn(shape, options, failure);
  const [capacity, patience] = settings;
  const words = view(shape, buffer, byteOffset, capacity, failure);
  for (let isFirstLook = true;; isFirstLook = false) {
    const magic = settledMagic(shape, words, failure);
    if (magic !== shape.magic) {
      if (create(shape, words, magic, settings)) break;
      continue;
    }
    const isAsked = Atomics.load(words, CAPACITY) === capacity &&
      Atomics.load(words, PATIENCE) === patience;
    // A thread cannot race with itself, so its second call means to start afresh.
    const isRepeat = isFirstLook && Atomics.load(words, MAKER) === NAME;
    if ((!isAsked || isRepeat) && shape.inUse(words)) {
      throw new Error(
        `${failure}: the one at byteOffset ${byteOffset} is in use; open it with from()`,
      );
    }
    if (isAsked || reconfigure(shape, words, settings)) break;
  }
  return new Region(words);
}

/** Whether this thread made the region that has an id. */
export function isMadeHere(id: number): boolean {
  return id - FIRST_ID >>> 0 <= made.count;
}

/** Takes a step towards a region. Returns whether that finished one with these settings. */
function create(
  shape: Shape,
  words: Int32Array,
  magic: number,
  settings: Settings,
): boolean {
  const blank = shape.magic & ~BUSY | BLANK;
  // Once the magic word says blank, other threads may be writing the settings.
  const start = magic === blank ? HEADER : CAPACITY;
  if (!isBlank(shape, words, start, settings[0])) {
    if (!replaceMagic(words, magic, shape.magic | BUSY)) return false;
    words.fill(0, start, shape.length(settings[0]));
    Atomics.store(words, MAGIC, blank);
  } else if (!replaceMagic(words, magic, blank)) return false;
  return publish(shape, words, blank, settings);
}

function isBlank(
  shape: Shape,
  words: Int32Array,
  start: number,
  capacity: number,
): boolean {
  for (let index = start; index < HEADER; index++) {
    if (Atomics.load(words, index) !== 0) return false;
  }
  for (const index of shape.blank(capacity)) {
    if (Atomics.load(words, index) !== 0) return false;
  }
  return true;
}

/** Fills in the settings that are still 0, and then the magic word. Returns as `create` does. */
function publish(
  shape: Shape,
  words: Int32Array,
  magic: number,
  [capacity, patience]: Settings,
): boolean {
  const offer = (index: number, value: number) =>
    (Atomics.compareExchange(words, index, 0, value) || value) === value;
  const agreed = [offer(CAPACITY, capacity), offer(PATIENCE, patience)];
  offer(MAKER, NAME);
  offer(ID, FIRST_ID + ++made.count | 0 || 1);
  return replaceMagic(words, magic, shape.magic) && agreed.every(Boolean);
}

/** Gives an idle region other settings. Returns false if another thread came first. */
function reconfigure(
  shape: Shape,
  words: Int32Array,
  [capacity, patience]: Settings,
): boolean {
  if (!replaceMagic(words, shape.magic, shape.magic | BUSY)) return false;
  // Other threads may have handles on it, so clear only what it gains.
  const kept = shape.length(Atomics.load(words, CAPACITY));
  words.fill(0, kept, shape.length(capacity));
  shape.reset?.(words);
  Atomics.store(words, MAKER, NAME);
  Atomics.store(words, CAPACITY, capacity);
  Atomics.store(words, PATIENCE, patience);
  Atomics.store(words, MAGIC, shape.magic);
  return true;
}

function replaceMagic(words: Int32Array, from: number, to: number): boolean {
  return Atomics.compareExchange(words, MAGIC, from, to) === from;
}

/** The capacity and the patience, as the header holds them. */
function settingsIn(
  shape: Shape,
  options: Options,
  failure: string,
): Settings {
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
  return [capacity, Math.min(Math.ceil(1000 * patience) + 1, MAX_WORD)];
}
