// A lock from another project, unchanged: Mutex of npm's multithreading.
// Verdict: verified.

import type { Locker } from "@mcs/lock/model";
import { Mutex } from "multithreading";

export const names: string[] = ["state"];

export function setup(): SharedArrayBuffer {
  return new SharedArrayBuffer(4);
}

export function attach(buffer: SharedArrayBuffer): Locker {
  const mutex = new Mutex(undefined, buffer);
  let guard: { dispose(): void };
  return {
    lock: () => guard = mutex.blockingLock(),
    unlock: () => guard.dispose(),
  };
}
