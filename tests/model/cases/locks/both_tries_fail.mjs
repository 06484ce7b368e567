// program expect: assertion
// A reader and a writer that try at once can turn each other away.
import assert from "node:assert";
import { RwLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

const attempt = (mode) => ({ lock, wins }) => {
  if (RwLock.from(lock)[mode].tryAcquire()) Atomics.add(wins, 0, 1);
};
await threads(
  import.meta.url,
  () => ({ lock: new RwLock(), wins: words(1) }),
  ["read", "write"].map(attempt),
  ({ wins }) => assert.equal(wins[0], 1),
);
