// A ticket lock that wakes one sleeper. Threads need not fall asleep in the order of
// their tickets, so it can be the wrong one. Verdict: breaks lost-wakeup.

import type { Locker } from "@mcs/lock/model";

const [DISPENSER, SERVING] = [0, 1];

export const names: string[] = ["dispenser", "serving"];

export function setup(): SharedArrayBuffer {
  return new SharedArrayBuffer(8);
}

export function attach(buffer: SharedArrayBuffer): Locker {
  const words = new Int32Array(buffer);
  return {
    lock() {
      const ticket = Atomics.add(words, DISPENSER, 1);
      for (let now; (now = Atomics.load(words, SERVING)) !== ticket;) {
        Atomics.wait(words, SERVING, now);
      }
    },
    unlock() {
      Atomics.add(words, SERVING, 1);
      Atomics.notify(words, SERVING, 1);
    },
  };
}
