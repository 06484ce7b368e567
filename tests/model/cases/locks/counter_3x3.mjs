// program expect: verified
// Three workers add three times each.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

function add({ lock, total }) {
  const opened = McsLock.from(lock);
  for (let i = 0; i < 3; i++) opened.withLock(() => total[0]++);
}
await threads(
  import.meta.url,
  () => ({ lock: new McsLock(), total: words(1) }),
  [add, add, add],
  ({ total }) => assert.equal(total[0], 9),
);
