// program expect: assertion
// Ten setters write two words in two critical sections, and ten checkers look at both.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "../locks/_threads.mjs";

function set({ lock, data }) {
  McsLock.from(lock).withLock(() => data[0] = 1);
  McsLock.from(lock).withLock(() => data[1] = -1);
}
const check = ({ lock, data }) =>
  McsLock.from(lock).withLock(() => assert.equal(data[0] + data[1], 0));
await threads(
  import.meta.url,
  () => ({ lock: new McsLock(), data: words(2) }),
  [...Array(10).fill(set), ...Array(10).fill(check)],
);
