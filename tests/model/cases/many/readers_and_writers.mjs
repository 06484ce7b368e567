// program expect: verified
// Two readers and two writers, twice each.
import assert from "node:assert";
import { RwLock } from "../../../../mod.ts";
import { threads, words } from "../locks/_threads.mjs";

function read({ lock, pair }) {
  for (let i = 0; i < 2; i++) {
    RwLock.from(lock).read.withLock(() => assert.equal(pair[0], pair[1]));
  }
}
function write({ lock, pair }) {
  for (let i = 0; i < 2; i++) {
    RwLock.from(lock).write.withLock(() => pair[0] = ++pair[1]);
  }
}
await threads(import.meta.url, () => ({ lock: new RwLock(), pair: words(2) }), [
  read,
  read,
  write,
  write,
]);
