// Which shadow belongs to which shared buffer, and to which view.

import { VIEWS } from "../../protocol.ts";
import { noteStrangeMemory, noteWebAssembly } from "../blind_spots.ts";
import { refuse, tell } from "../channel.ts";
import { hashOf } from "../identity.ts";
import {
  add,
  afterGet,
  apply,
  before,
  builtIn,
  isView,
  type Realm,
  SharedArrayBuffer,
  wrapClass,
} from "../natives.ts";
import { framesHere, placeOf } from "../places.ts";
import { locked } from "../scheduler.ts";
import { ints, isRoot, isTable, me, numbers, plan } from "../tables.ts";
import { noteTest } from "../tests.ts";
import { acquire, bucketOf, release } from "./clocks.ts";
import { bytesCovered, Cells, newShadow, type Shadow } from "./shadow.ts";

const { isDataView, isSharedArrayBuffer } =
  builtIn<typeof import("node:util")>("node:util").types;

const MAX_BYTES = 2 ** 31;
/** The checker allows the process more memory for a buffer of this size. */
const LARGE = 2 ** 24;

/** What a message can carry shared memory in. */
export type Holder = SharedArrayBuffer | WebAssembly.Memory;

const TYPED_ARRAY: object = Object.getPrototypeOf(Int8Array.prototype);

const shadows = new WeakMap<Holder, Shadow>();
const known = new Set<WeakRef<Holder>>();
const forgotten = new FinalizationRegistry<WeakRef<Holder>>((each) =>
  known.delete(each)
);
let made = 0;
/** By a hash of their stack: how many buffers have been made there. */
const madeAt = ints("buffers made", 2048);

/** A runner may give a test to another thread in the next run, so there an id comes from the stack. */
function newId(): number {
  if (++made > 2000 || isRoot) return numbers[me] + 2 ** 20 * (made - 1);
  const bucket = hashOf(`${framesHere().slice(0, 4)}`) % madeAt.length;
  return 2 ** 52 + bucket + madeAt.length * add(madeAt, bucket, 1);
}

/** A getter as it is now, since a subclass or the program may hide it. */
function getter<T>(owner: object, key: PropertyKey): (of: object) => T {
  const { get } = Object.getOwnPropertyDescriptor(owner, key)!;
  return (of) => apply(get!, of, []);
}

const [ofTypedArray, ofDataView] = [TYPED_ARRAY, DataView.prototype].map((
  owner,
) => ({
  buffer: getter<ArrayBufferLike>(owner, "buffer"),
  offset: getter<number>(owner, "byteOffset"),
  bytes: getter<number>(owner, "byteLength"),
}));
const tagOf = getter<string | undefined>(TYPED_ARRAY, Symbol.toStringTag);
const lengthOf = getter<number>(TYPED_ARRAY, "length");
const mostBytes = getter<number>(SharedArrayBuffer.prototype, "maxByteLength");
const canGrow = getter<boolean>(SharedArrayBuffer.prototype, "growable");
const bytesOf = getter<number>(SharedArrayBuffer.prototype, "byteLength");
const bufferOfMemory = getter<ArrayBufferLike>(
  WebAssembly.Memory.prototype,
  "buffer",
);

export function adopt(holder: Holder, shadow: Shadow): Shadow {
  if (!shadows.has(holder)) {
    const reference = new WeakRef(holder);
    known.add(reference);
    forgotten.register(holder, reference);
  }
  shadows.set(holder, shadow);
  if (isSharedArrayBuffer(holder) && canGrow(holder)) followLengths();
  return shadow;
}

/** Every holder that this thread has. */
export function holders(): Holder[] {
  return [...known].flatMap((each) => each.deref() ?? []);
}

export function hasHolders(): boolean {
  return known.size > 0;
}

/** The shared memory that an object is, or is a view of. */
export function holderIn(value: object): Holder | undefined {
  const holder = isView(value)
    ? (isDataView(value) ? ofDataView : ofTypedArray).buffer(value)
    : value;
  return isSharedArrayBuffer(holder) || shadows.has(holder as Holder)
    ? holder as Holder
    : undefined;
}

export function shadowOf(holder: Holder): Shadow {
  const shadow = shadows.get(holder);
  if (shadow) return shadow;
  // Another thread may have the same memory under another shadow.
  noteStrangeMemory();
  return shadowAnew(holder, mostBytes(holder));
}

function shadowAnew(holder: Holder, bytes: number): Shadow {
  if (bytes > MAX_BYTES) {
    refuse("A live run takes shared buffers of up to 2 GiB", placeOf());
  }
  if (bytes >= LARGE || made === 0) tell({ type: "memory", bytes });
  noteTest();
  const id = newId();
  if (id === plan.meeting?.address.buffer) {
    tell({ type: "made", place: placeOf() });
  }
  try {
    return adopt(holder, newShadow(id, bytes));
  } catch (error) {
    if (!/alloc/.test(`${error}`)) throw error;
    refuse("There is no memory for the shadow of a shared buffer", placeOf());
  }
}

const views = new WeakMap<object, Cells | null>();

/** The shadow of a view of shared memory, or `null` for any other value. */
export function cellsOf(value: unknown): Cells | null {
  if (!isView(value)) return null;
  let cells = views.get(value);
  if (cells === undefined) views.set(value, cells = newCells(value));
  return cells;
}

/** The same for the bytes of a view, or of a whole buffer. */
export function bytesIn(value: unknown): Cells | null {
  const cells = cellsOf(value);
  if (cells?.size === 1) return cells;
  if (cells) {
    const { shadow, offset, length, size } = cells;
    return new Cells(shadow, 0, offset, 1, length * size);
  }
  return isSharedArrayBuffer(value) && !isTable(value)
    ? new Cells(shadowOf(value), 0, 0, 1, bytesOf(value))
    : null;
}

function newCells(view: ArrayBufferView): Cells | null {
  const name = tagOf(view)?.replace("Array", "").toLowerCase() ?? "byte";
  const of = name === "byte" ? ofDataView : ofTypedArray;
  const buffer = of.buffer(view);
  if (!isSharedArrayBuffer(buffer)) return null;
  if (!shadows.has(buffer) && isTable(buffer)) return null;
  const shadow = shadowOf(buffer);
  const offset = of.offset(view);
  const size = Number(/\d+/.exec(name) ?? 8) / 8;
  // WebAssembly's memory may have grown past its shadow.
  const room = Math.floor((bytesCovered(shadow) - offset) / size);
  const measure = () =>
    Math.min(name === "byte" ? of.bytes(view) : lengthOf(view), room);
  return new Cells(
    shadow,
    VIEWS.indexOf(name as "byte"),
    offset,
    size,
    measure(),
    canGrow(buffer) ? measure : undefined,
  );
}

function lengthBucket(buffer: object): number | undefined {
  const shadow = shadows.get(buffer as Holder);
  return shadow && canGrow(buffer) ? bucketOf("length", shadow.id) : undefined;
}

function readLength(buffer: object): void {
  const bucket = lengthBucket(buffer);
  if (bucket !== undefined) locked(() => acquire(bucket));
}

let followsLengths = false;

/** A read of a length that can grow is atomic. This slows all views, so it waits for a need. */
function followLengths(): void {
  if (followsLengths) return;
  followsLengths = true;
  afterGet(SharedArrayBuffer.prototype, "byteLength", readLength);
  const ofView = (view: object) => readLength(ofTypedArray.buffer(view));
  afterGet(TYPED_ARRAY, "length", ofView);
  afterGet(TYPED_ARRAY, "byteLength", ofView);
  afterGet<object>(
    DataView.prototype,
    "byteLength",
    (view) => readLength(ofDataView.buffer(view)),
  );
}

export function followBuffers(realm: Realm): void {
  before<object>(realm.SharedArrayBuffer.prototype, "grow", (buffer) => {
    const bucket = lengthBucket(buffer);
    if (bucket !== undefined) locked(() => (acquire(bucket), release(bucket)));
  });
  wrapClass<SharedArrayBuffer>(realm, "SharedArrayBuffer", (make, args) => {
    const buffer = make(...args);
    shadowAnew(buffer, mostBytes(buffer));
    return buffer;
  });
}

export function followWebAssembly({ WebAssembly }: Realm): void {
  wrapClass<WebAssembly.Memory>(WebAssembly, "Memory", (make, args) => {
    const memory = make(...args);
    if (isSharedArrayBuffer(bufferOfMemory(memory))) shadowOfMemory(memory);
    return memory;
  });
  // A memory has a new buffer whenever it has grown.
  afterGet<WebAssembly.Memory>(
    WebAssembly.Memory.prototype,
    "buffer",
    (memory, buffer) => {
      if (!isSharedArrayBuffer(buffer)) return;
      // Only an instance can have made a memory that the agent does not know.
      if (!shadows.has(memory)) noteWebAssembly("instance");
      adopt(buffer, shadowOfMemory(memory));
    },
  );
  wrapClass(WebAssembly, "Instance", (make, args) => {
    noteWebAssembly("instance");
    return make(...args);
  });
  for (const name of ["instantiate", "instantiateStreaming"]) {
    before(WebAssembly, name, () => noteWebAssembly("instance"));
  }
}

function shadowOfMemory(memory: WebAssembly.Memory): Shadow {
  noteWebAssembly("memory");
  return shadows.get(memory) ??
    shadowAnew(memory, bytesOf(bufferOfMemory(memory)));
}
