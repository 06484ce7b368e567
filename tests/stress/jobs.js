// What the workers of a stress test do. All their data is plain, not atomic.

import { McsLock, MpscQueue } from "../../mod.ts";
import { BoundedBuffer } from "../../examples/bounded_buffer.ts";
import { attach } from "../../examples/harnesses/futex_mutex.ts";

export const [INSIDE, TOTAL, OVERLAPS, STARTED] = [0, 1, 2, 3];

/** The lock under test, and two that the test must fail on. */
const LOCKS = {
  mcs: (buffer) => McsLock.from(buffer),
  broken: (buffer) => ({
    acquire: () => McsLock.from(buffer).tryAcquire(),
  }),
  unfair(buffer) {
    const { lock, unlock } = attach(buffer);
    return {
      acquire() {
        lock();
        return { [Symbol.dispose]: unlock };
      },
    };
  },
};

const nap = new Int32Array(new SharedArrayBuffer(4));

function section(data, turn) {
  if (data[INSIDE]++ !== 0) data[OVERLAPS]++;
  const total = data[TOTAL];
  // Now and then long enough for the others to fall asleep, or to give up.
  if (turn % 256 === 0) Atomics.wait(nap, 0, 0, 0.5);
  data[TOTAL] = total + 1;
  data[INSIDE]--;
}

function startTogether(data, workers) {
  Atomics.add(data, STARTED, 1);
  while (Atomics.load(data, STARTED) < workers) Atomics.wait(nap, 0, 0, 0.1);
}

function abortedSoon(lock, turn) {
  const controller = new AbortController();
  const call = lock.acquireAsync({ signal: controller.signal });
  const abort = () => controller.abort();
  if (turn % 8 === 0) setTimeout(abort);
  else queueMicrotask(abort);
  return call;
}

const WAYS = [
  (lock) => lock.acquire(),
  (lock) => lock.tryAcquire(),
  (lock, turn) => lock.tryAcquire({ timeout: 0.001 * (1 + turn % 50) }),
  (lock) => lock.acquireAsync(),
  (lock) => lock.acquireAsync({ timeout: 0.2 }),
  abortedSoon,
];

/** Returns how many of the operations entered. */
export async function hammer(
  { kind, buffer, data, workers, operations, mixed },
  seed,
) {
  const lock = LOCKS[kind](buffer);
  let entered = 0;
  startTogether(data, workers);
  for (let turn = 0; turn < operations; turn++) {
    seed = Math.imul(seed, 1_664_525) + 1_013_904_223 >>> 0;
    try {
      using guard = mixed
        ? await WAYS[(seed >>> 16) % WAYS.length](lock, turn)
        : lock.acquire();
      if (mixed && !guard) continue;
      section(data, entered++);
    } catch (error) {
      if (!(error instanceof DOMException)) throw error;
    }
  }
  return entered;
}

let held;

export function hold({ kind, buffer }) {
  held = LOCKS[kind](buffer).acquire();
}

/** Releases if it holds, acquires at once, and returns how many entered before. */
export function takeTurn({ kind, buffer, data }) {
  const lock = LOCKS[kind](buffer);
  held?.[Symbol.dispose]();
  held = undefined;
  using _guard = lock.acquire();
  return data[TOTAL]++;
}

/** Sends 1, 2, 3… over a few slots, each reused once the consumer has zeroed it. */
export function produce({ buffer, letters, slotsEach, operations }, producer) {
  const queue = MpscQueue.from(buffer);
  for (let number = 1; number <= operations; number++) {
    const slot = producer * slotsEach + number % slotsEach;
    while (Atomics.load(letters, slot) !== 0) Atomics.wait(nap, 0, 0, 0.01);
    letters[slot] = number;
    queue.push(slot);
  }
}

/** Returns the last number from each producer. */
export function consume({ buffer, letters, slotsEach, operations }, producers) {
  const queue = MpscQueue.from(buffer);
  const last = Array(producers).fill(0);
  for (let left = producers * operations; left > 0;) {
    const slot = queue.pop();
    if (slot === undefined) continue;
    const expected = ++last[Math.floor(slot / slotsEach)];
    if (letters[slot] !== expected) {
      throw new Error(`Got ${letters[slot]} in place of ${expected}`);
    }
    Atomics.store(letters, slot, 0);
    left--;
  }
  return last;
}

export function putAll(parts, first, count) {
  const buffer = new BoundedBuffer(parts);
  for (let i = 0; i < count; i++) buffer.put(first + i);
}

export async function takeAll(parts, taken, count, blocks) {
  const buffer = new BoundedBuffer(parts);
  for (let i = 0; i < count; i++) {
    Atomics.add(taken, blocks ? buffer.take() : await buffer.takeAsync(), 1);
  }
}
