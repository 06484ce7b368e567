// program expect: verified
// A call of acquireAsync has its place by the time that it returns.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

function hold({ lock, flags }) {
  using _guard = McsLock.from(lock).acquire();
  Atomics.store(flags, 0, 1);
  while (Atomics.load(flags, 0) < 3);
}
async function queue({ lock, flags }, id) {
  while (Atomics.load(flags, 0) < id);
  const pending = McsLock.from(lock).acquireAsync();
  Atomics.add(flags, 0, 1);
  using _guard = await pending;
  assert.equal(++flags[1], id);
}
await threads(
  import.meta.url,
  () => ({ lock: new McsLock(), flags: words(2) }),
  [hold, queue, queue],
);
