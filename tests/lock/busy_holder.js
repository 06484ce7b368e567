// A worker that holds a lock, and shows that it still runs, for three seconds at most.

import { parentPort, workerData } from "node:worker_threads";
import { McsLock } from "../../mod.ts";

await McsLock.announce(parentPort);
McsLock.from(workerData.lock).acquire();
for (const end = Date.now() + 3_000; Date.now() < end;) {
  Atomics.add(workerData.beats, 0, 1);
}
