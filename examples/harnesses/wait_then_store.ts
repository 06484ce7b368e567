// Waits until the lock is free, and then takes it in a second step. Two threads can
// both see it free. Verdict: breaks mutual-exclusion.

import type { Locker } from "@mcs/lock/model";

export const names: string[] = ["held"];

export function setup(): SharedArrayBuffer {
  return new SharedArrayBuffer(4);
}

export function attach(buffer: SharedArrayBuffer): Locker {
  const held = new Int32Array(buffer);
  return {
    lock() {
      Atomics.wait(held, 0, 1);
      Atomics.store(held, 0, 1);
    },
    unlock() {
      Atomics.store(held, 0, 0);
      Atomics.notify(held, 0, 1);
    },
  };
}
