// program expect: assertion
// A thread counts as waiting a little before it has its place in the queue.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

function hold({ lock, flags }) {
  const opened = McsLock.from(lock);
  using _guard = opened.acquire();
  Atomics.store(flags, 0, 1);
  while (opened.waiting < 1);
  Atomics.store(flags, 0, 2);
  while (opened.waiting < 2);
}
function queue({ lock, flags }, id) {
  while (Atomics.load(flags, 0) < id);
  McsLock.from(lock).withLock(() => assert.equal(++flags[1], id));
}
await threads(
  import.meta.url,
  () => ({ lock: new McsLock(), flags: words(2) }),
  [hold, queue, queue],
);
