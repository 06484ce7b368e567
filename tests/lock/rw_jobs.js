import { McsLock, RwLock } from "../../mod.ts";

let guard;

/** Returns the thread's name. */
export function hold(posted, mode) {
  guard = RwLock.from(posted)[mode].acquire();
  return McsLock.thread;
}

export function release() {
  guard[Symbol.dispose]();
}
