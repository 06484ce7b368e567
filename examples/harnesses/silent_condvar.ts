// A condition variable whose signal changes no word. A signal that comes between a
// waiter's unlock and its wait is lost. Verdict: breaks lost-wakeup.

import { attach } from "./futex_mutex.ts";

const [READY, CONDITION] = [1, 2];

export const names: string[] = ["mutex", "ready", "condition"];

export function setup(): SharedArrayBuffer {
  return new SharedArrayBuffer(12);
}

/** Thread 1 gets ready, and the others wait for that. */
export function run(buffer: SharedArrayBuffer, id: number): void {
  const words = new Int32Array(buffer);
  const mutex = attach(buffer);
  mutex.lock();
  if (id === 1) {
    Atomics.store(words, READY, 1);
    Atomics.notify(words, CONDITION);
  }
  while (Atomics.load(words, READY) === 0) {
    mutex.unlock();
    Atomics.wait(words, CONDITION, 0);
    mutex.lock();
  }
  mutex.unlock();
}
