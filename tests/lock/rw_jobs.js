import { McsLock, RwLock } from "../../mod.ts";

let guard;

/** Returns the thread's name. */
export function hold(posted, mode) {
  guard = RwLock.from(posted)[mode].acquire();
  return McsLock.thread;
}

/** Resolves to how many writes there were before its own. */
export function write(posted, count) {
  return RwLock.from(posted).write.withLock(() => count[0]++);
}

export function release() {
  guard[Symbol.dispose]();
}
