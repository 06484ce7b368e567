// Semaphore of npm's multithreading, unchanged. Releasing one permit wakes one sleeper,
// which may want two, and so go back to sleep. Verdict: breaks lost-wakeup.

import { Semaphore } from "multithreading";

export const names = ["permits", "waiters"];

let semaphore;
let held;

/** There are two permits, and both are taken. */
export function setup() {
  semaphore = new Semaphore(2);
  held = [semaphore.tryAcquire(1), semaphore.tryAcquire(1)];
  return {};
}

/** Thread 1 gives one back. Thread 2 wants two, and gets the other only after thread 3. */
export function run(_shared, id) {
  if (id === 1) held[0].dispose();
  if (id === 2) semaphore.blockingAcquire(2).dispose();
  if (id === 3) {
    semaphore.blockingAcquire(1).dispose();
    held[1].dispose();
  }
}
