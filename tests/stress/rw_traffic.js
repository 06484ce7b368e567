// What a worker of the reader-writer kill tests does, on any host. It imports nothing.

export const [TORN, WRITES, READS, TOLD, UNTOLD] = [0, 1, 2, 3, 4];

/** A writer inside leaves the data torn, so a holder beside it counts as untold. */
function visit(guard, data, writes) {
  if (!guard) return;
  const before = Atomics.load(data, WRITES);
  if (Atomics.load(data, TORN)) {
    Atomics.add(data, guard.ownerDied ? TOLD : UNTOLD, 1);
  }
  if (writes) Atomics.store(data, TORN, 1);
  for (let i = 0; i < 50; i++) Atomics.load(data, TORN);
  if (Atomics.load(data, WRITES) !== before) Atomics.add(data, UNTOLD, 1);
  Atomics.add(data, writes ? WRITES : READS, 1);
  if (writes) Atomics.store(data, TORN, 0);
  guard[Symbol.dispose]();
}

export async function useForEver(lock, data) {
  for (let round = 1;; round++) {
    // Deno stops a terminated worker only once its event loop turns.
    if ("Deno" in globalThis && round % 256 === 0) {
      await new Promise((resolve) => setTimeout(resolve));
    }
    const writes = Math.random() < 0.3;
    const mode = writes ? lock.write : lock.read;
    visit(mode.acquire(), data, writes);
    visit(await mode.acquireAsync(), data, writes);
    visit(mode.tryAcquire({ timeout: 0.01 }), data, writes);
  }
}

/** Kills workers, three at a time. `start` resolves to one that is at work. */
export async function supervise(lock, data, kills, start) {
  let started = 0;
  await Promise.all([1, 2, 3].map(async () => {
    while (started++ < kills) {
      const worker = await start();
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 10));
      await worker.terminate();
    }
  }));
  visit(await lock.write.acquireAsync({ timeout: 30_000 }), data, true);
  const [, writes, reads, told, untold] = data;
  if (untold > 0) {
    throw new Error(`${untold} holders found torn data and were not told`);
  }
  return { kills, writes, reads, told };
}
