// program expect: data-race
// Bug: a cache lookup bumps a hit counter while it holds only the read lock.
import { RwLock } from "../../../../mod.ts";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { once } from "node:events";

if (isMainThread) {
  const shared = {
    lock: new RwLock(),
    table: new Int32Array(new SharedArrayBuffer(64)),
    hits: new Int32Array(new SharedArrayBuffer(4)),
  };
  await Promise.all(
    [1, 2, 3, 4].map(() =>
      once(new Worker(new URL(import.meta.url), { workerData: shared }), "exit")
    ),
  );
  console.log("hits", shared.hits[0]);
} else {
  const lock = RwLock.from(workerData.lock), { table, hits } = workerData;
  const square = async (key: number) => {
    {
      using _read = await lock.read.acquireAsync();
      if (table[key]) {
        hits[0]++;
        return table[key];
      }
    }
    using _write = await lock.write.acquireAsync();
    return table[key] ||= key * key;
  };
  for (const key of [3, 5, 3, 7, 5]) await square(key);
}
