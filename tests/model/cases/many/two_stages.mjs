// program expect: assertion
// Nineteen writers fill two words under two locks, and a reader looks in between.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "../locks/_threads.mjs";

function write({ first, second, data }) {
  McsLock.from(first).withLock(() => Atomics.store(data, 0, 1));
  McsLock.from(second).withLock(() =>
    Atomics.store(data, 1, Atomics.load(data, 0) + 1)
  );
}
function read({ first, second, data }) {
  const one = McsLock.from(first).withLock(() => Atomics.load(data, 0));
  if (one === 0) return;
  assert.equal(
    McsLock.from(second).withLock(() => Atomics.load(data, 1)),
    one + 1,
  );
}
const setup = () => ({
  first: new McsLock(),
  second: new McsLock(),
  data: words(2),
});
await threads(import.meta.url, setup, [...Array(19).fill(write), read]);
