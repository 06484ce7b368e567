// program expect: lost-wakeup
// The program keeps a word of its own where the lock names its holder.
import { McsLock } from "../../../../mod.ts";
import { threads } from "./_threads.mjs";

function scribble({ lock }) {
  Atomics.store(new Int32Array(lock.buffer), 16, 800);
  McsLock.from(lock).withLock(() => {});
}
await threads(import.meta.url, () => ({ lock: new McsLock() }), [scribble]);
