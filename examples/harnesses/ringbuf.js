// A queue from another project, unchanged: RingBuffer of npm's ringbuf.js. Its items are
// copied plainly. Run it with `--threads 2`. Verdict: verified.

import { RingBuffer } from "ringbuf.js";

const ITEMS = [1, 2, 3, 4];

export function setup() {
  return RingBuffer.getStorageForCapacity(2, Uint32Array);
}

/** Thread 1 pushes, thread 2 pops, and any others have nothing to do. */
export function run(buffer, id) {
  const ring = new RingBuffer(buffer, Uint32Array);
  const slot = new Uint32Array(1);
  if (id === 1) {
    for (slot[0] of ITEMS) while (ring.push(slot) === 0);
  }
  if (id !== 2) return;
  return ITEMS.map(() => {
    while (ring.pop(slot) === 0);
    return slot[0];
  });
}

export function check(_buffer, [, popped]) {
  return popped.join() === ITEMS.join();
}
