// program expect: assertion
// Four workers may all want a lock that has room for one waiter.
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "./_threads.mjs";

const add = ({ lock, total }) =>
  McsLock.from(lock).withLock(() => Atomics.add(total, 0, 1));
await threads(
  import.meta.url,
  () => ({ lock: new McsLock({ capacity: 1 }), total: words(1) }),
  [add, add, add, add],
);
