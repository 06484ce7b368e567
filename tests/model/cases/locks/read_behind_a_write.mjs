// program expect: assertion
// A reader that has queued behind a writer sees what that has written.
import assert from "node:assert";
import { RwLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

function write({ lock, data }) {
  RwLock.from(lock).write.withLock(() => {
    Atomics.store(data, 0, 1);
    while (Atomics.load(data, 1) === 0);
    Atomics.store(data, 0, 2);
  });
}
async function read({ lock, data }) {
  while (Atomics.load(data, 0) === 0);
  const pending = RwLock.from(lock).read.acquireAsync();
  Atomics.store(data, 1, 1);
  using _guard = await pending;
  assert.equal(Atomics.load(data, 0), 1);
}
await threads(import.meta.url, () => ({ lock: new RwLock(), data: words(2) }), [
  write,
  read,
]);
