// program expect: data-race
// A worker that fails to get the lock reads the data anyway.
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

const write = ({ lock, data }) =>
  McsLock.from(lock).withLock(() => data[0] = 1);
function peek({ lock, data }) {
  using _guard = McsLock.from(lock).tryAcquire();
  return data[0];
}
await threads(
  import.meta.url,
  () => ({ lock: new McsLock(), data: words(1) }),
  [write, peek],
);
