// A correct program on all of this package's locks, with timeouts, patience and a death.

import assert from "node:assert/strict";
import { once } from "node:events";
import { parentPort, Worker, workerData } from "node:worker_threads";
import { Condition, McsLock, RwLock } from "../../../mod.ts";

const [WORKERS, ROUNDS] = [3, 60];
const [COUNT, TURN, SHARED] = [0, 1, 2];

if (!workerData) {
  const shared = {
    lock: new McsLock({ patience: Math.random() < 0.5 ? 0 : 0.1 }),
    table: new RwLock(),
    turns: new Condition(),
    words: new Int32Array(new SharedArrayBuffer(12)),
  };
  const start = (id) =>
    new Worker(new URL(import.meta.url), { workerData: { ...shared, id } });
  const workers = Array.from({ length: WORKERS }, (_, id) => start(id));
  await Promise.all(workers.map((worker) => once(worker, "exit")));
  assert.deepEqual([...shared.words], [
    WORKERS * ROUNDS,
    WORKERS,
    WORKERS * ROUNDS,
  ]);

  const victim = start(-1);
  const [thread] = await once(victim, "message");
  await victim.terminate();
  shared.lock.recover(thread);
  await shared.lock.withLockAsync(() => shared.words[COUNT]++);
} else {
  const { id, words } = workerData;
  const lock = McsLock.from(workerData.lock);
  const table = RwLock.from(workerData.table);
  const turns = Condition.from(workerData.turns);
  if (id < 0) {
    lock.acquire();
    words[COUNT]++;
    parentPort.postMessage(McsLock.thread);
    for (;;) Atomics.load(words, TURN);
  }
  for (let round = 0; round < ROUNDS; round++) {
    {
      using _guard = id === 0
        ? await lock.acquireAsync()
        : lock.tryAcquire({ timeout: 0.05 }) ?? lock.acquire();
      words[COUNT]++;
    }
    assert.ok(table.read.withLock(() => words[SHARED] >= round));
    await table.write.withLockAsync(() => words[SHARED]++);
  }
  using guard = lock.acquire();
  while (words[TURN] !== id) turns.wait(guard);
  words[TURN]++;
  turns.notifyAll();
}
