// Harnesses for `Semaphore` and `LockTable`.

import { asHolder, holderIn, LOCK, QUEUED } from "../../lock/mutex/protocol.ts";

const release = (guard) => guard?.[Symbol.dispose]();
const words = (count) => new Int32Array(new SharedArrayBuffer(4 * count));
const innerLock = ({ buffer }) => Atomics.load(new Int32Array(buffer), LOCK);

/** Each of `ways` is a thread's calls, as in "1, 2 timed async": how many permits each takes, and how. */
export function semaphoreHarness(
  { McsLock, Semaphore },
  permits,
  ways,
  { deaths = false, patience = 0 } = {},
) {
  const TOLD = ways.length;
  return {
    setup: () => ({
      semaphore:
        new Semaphore(permits, { capacity: ways.length, patience }).buffer,
      held: words(ways.length + 1),
      names: words(ways.length),
    }),
    async run({ semaphore: buffer, held, names }, id) {
      if (deaths) Atomics.store(names, id - 1, McsLock.thread);
      const semaphore = Semaphore.from(buffer);
      for (const way of ways[id - 1].split(", ")) {
        const options = {
          permits: parseInt(way),
          timeout: way.includes("timed") ? 5 : Infinity,
        };
        const guard = way.includes("async")
          ? await semaphore.acquireAsync(options).catch(() => undefined)
          : semaphore.tryAcquire(options);
        if (!guard && !way.includes("timed")) throw new Error("It was refused");
        if (!guard) continue;
        if (guard.ownerDied) Atomics.store(held, TOLD, 0);
        Atomics.store(held, id - 1, options.permits);
        const total = ways.reduce(
          (sum, _, i) => sum + Atomics.load(held, i),
          0,
        );
        if (total > permits) throw new Error(`${total} permits are held`);
        Atomics.store(held, id - 1, 0);
        release(guard);
      }
    },
    recover({ semaphore, held, names }, id) {
      if (Atomics.exchange(held, id - 1, 0) > 0) Atomics.store(held, TOLD, 1);
      Semaphore.from(semaphore).recover(Atomics.load(names, id - 1));
    },
    /** Every permit has come back, and some guard has been told of a holder's death. */
    check({ semaphore, held }) {
      const guard = Semaphore.from(semaphore).tryAcquire({ permits });
      return guard !== undefined && (guard.ownerDied || held[TOLD] === 0);
    },
  };
}

/**
 * Thread 1 wants both permits, and the last thread wants one, which it has on a lease. If it has seen
 * thread 1 arrive, it must come after that. A third thread takes a permit in between.
 */
export function permitOrderHarness({ McsLock, Semaphore }, threads) {
  const [SERVED, LARGE] = [0, 1];
  return {
    setup: () => ({
      posted: new Semaphore(2, { capacity: 3 }),
      flags: words(2),
    }),
    run({ posted, flags }, id) {
      const semaphore = Semaphore.from(posted);
      if (id === 1) {
        Atomics.store(flags, LARGE, asHolder(McsLock.thread));
        const guard = semaphore.acquire({ permits: 2 });
        Atomics.store(flags, SERVED, 1);
        return release(guard);
      }
      release(semaphore.acquire());
      if (id < threads) return;
      const word = innerLock(posted);
      const isBehind = word !== 0 &&
        (holderIn(word) === Atomics.load(flags, LARGE) ||
          threads === 2 && word & QUEUED);
      using _guard = semaphore.acquire();
      if (isBehind && Atomics.load(flags, SERVED) === 0) {
        throw new Error("Passed a thread that had arrived earlier");
      }
    },
  };
}

/**
 * The schedules of examples/harnesses/multithreading_semaphore.js, where one permit comes back to a
 * thread that wants two and a thread that wants one. The other permit comes back only once the small
 * request has been served, or the large one is first in line.
 */
export function wakeHarness({ McsLock, Semaphore }) {
  const [OPEN, SERVED, LARGE] = [0, 1, 2];
  return {
    setup: () => ({
      posted: new Semaphore(2, { capacity: 3 }),
      flags: words(3),
    }),
    run({ posted, flags }, id) {
      const semaphore = Semaphore.from(posted);
      if (id === 1) {
        const held = [semaphore.acquire(), semaphore.acquire()];
        Atomics.store(flags, OPEN, 1);
        release(held[0]);
        while (
          Atomics.load(flags, SERVED) === 0 &&
          holderIn(innerLock(posted)) !== (Atomics.load(flags, LARGE) || NaN)
        );
        return release(held[1]);
      }
      if (id === 2) Atomics.store(flags, LARGE, asHolder(McsLock.thread));
      while (Atomics.load(flags, OPEN) === 0);
      release(semaphore.acquire({ permits: id === 2 ? 2 : 1 }));
      if (id === 3) Atomics.store(flags, SERVED, 1);
    },
  };
}

/** Two threads name two keys in opposite orders. Each of `ways` is as in "timed async". */
export function keysHarness({ LockTable, McsLock }, ways = ["", ""]) {
  return {
    setup: () => ({
      table: new LockTable({ size: 2, capacity: 2 }).buffer,
      inside: words(1),
      names: words(2),
    }),
    async run({ table: buffer, inside, names }, id) {
      Atomics.store(names, id - 1, McsLock.thread);
      const [table, way] = [LockTable.from(buffer), ways[id - 1]];
      const keys = id === 1 ? [0, 1] : [1, 0];
      const options = { timeout: way.includes("timed") ? 5 : Infinity };
      using guard = way.includes("async")
        ? await table.acquireAsync(keys, options).catch(() => undefined)
        : table.tryAcquire(keys, options);
      if (!guard) return;
      if (Atomics.exchange(inside, 0, 1) === 1 && !guard.ownerDied) {
        throw new Error("Two threads hold the keys");
      }
      Atomics.store(inside, 0, 0);
    },
    recover: ({ table, names }, id) =>
      void LockTable.from(table).recover(Atomics.load(names, id - 1)),
    check: ({ table }) =>
      [0, 1].every((i) =>
        !McsLock.from(table, 128 + i * McsLock.byteLength(2)).locked
      ),
  };
}
