// Harnesses for `McsLock`, by any of its calls. They use it as any program would.

import { LOCK, RESERVED } from "../../lock/mutex/protocol.ts";

/** Each gives a guard, or nothing if it gives up. */
export const WAYS = {
  blocking: (lock) => lock.acquire(),
  try: (lock) => lock.tryAcquire(),
  timed: (lock) => lock.tryAcquire({ timeout: 5 }),
  async: (lock) => lock.acquireAsync(),
  "timed async": (lock) => lock.acquireAsync({ timeout: 5 }).catch(() => {}),
  aborted(lock) {
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort());
    return lock.acquireAsync({ signal: controller.signal })
      .catch(() => {}).finally(() => clearTimeout(timer));
  },
};

export function lockerOf(lock, way) {
  let guard;
  const keep = (given) => Boolean(guard = given);
  const take = () => {
    const result = WAYS[way](lock);
    return result?.then ? result.then(keep) : keep(result);
  };
  return {
    [way === "blocking" || way === "async" ? "lock" : "tryLock"]: take,
    unlock() {
      guard[Symbol.dispose]();
      guard = undefined;
    },
  };
}

/** The exports of a harness whose threads take the lock in these ways. */
export function lockHarness({ McsLock }, ways, options = {}) {
  return {
    fair: !options.patience,
    setup: () => new McsLock({ capacity: ways.length - 1 || 1, ...options }),
    attach: (posted, id) => lockerOf(McsLock.from(posted), ways[id - 1]),
    check(posted) {
      const lock = McsLock.from(posted);
      return !lock.locked && lock.waiting === 0 &&
        lock.tryAcquire() !== undefined;
    },
  };
}

/** The same, where threads may die. A holder marks the data as torn while it is inside. */
export function crashHarness({ McsLock }, ways, { recovers = true } = {}) {
  const TORN = 0;
  return {
    fair: true,
    setup: () => ({
      lock: new McsLock({ capacity: ways.length }),
      data: new Int32Array(new SharedArrayBuffer(4 * (ways.length + 1))),
    }),
    attach({ lock: posted, data }, id) {
      Atomics.store(data, id, McsLock.thread);
      const lock = McsLock.from(posted);
      const locker = lockerOf(lock, ways[id - 1]);
      return {
        ...locker,
        unlock() {
          if (data[TORN] && !lock.ownerDied) {
            throw new Error("Torn data went untold");
          }
          data[TORN] = 1;
          data[TORN] = 0;
          locker.unlock();
        },
      };
    },
    recover({ lock, data }, id) {
      if (recovers) McsLock.from(lock).recover(Atomics.load(data, id));
    },
    check({ lock: posted, data }) {
      const lock = McsLock.from(posted);
      const guard = lock.waiting === 0 && !lock.locked && lock.tryAcquire();
      return Boolean(guard) && (guard.ownerDied || !data[TORN]);
    },
  };
}

/** Threads with no leader each call `init`, and then add to a plain counter under the lock. */
export function initHarness({ McsLock }, { deaths = false } = {}) {
  const open = (buffer) => McsLock.init(buffer, 0, { capacity: 2 });
  const wordsIn = (buffer) => new Int32Array(buffer, McsLock.byteLength(2));
  return {
    setup: () => new SharedArrayBuffer(McsLock.byteLength(2) + 16),
    run(buffer, id) {
      const words = wordsIn(buffer);
      if (deaths) Atomics.store(words, id, McsLock.thread);
      open(buffer).withLock(() => words[0]++);
    },
    recover: (buffer, id) =>
      open(buffer).recover(Atomics.load(wordsIn(buffer), id)),
  };
}

/** Thread 1 starts so many new generations while it holds the lock, and the others queue. */
export function wrapHarness({ McsLock }, renewals) {
  const STRANGER = 1000;
  return {
    ...lockHarness({ McsLock }, ["blocking", "blocking", "blocking"]),
    attach(posted, id) {
      const lock = McsLock.from(posted);
      const locker = lockerOf(lock, "blocking");
      const unlock = () => {
        for (let i = 0; id === 1 && i < renewals; i++) lock.recover(STRANGER);
        locker.unlock();
      };
      return { ...locker, unlock };
    },
  };
}

/**
 * Thread 1 waits for a lock with patience, and thread 2 passes it as often as it can. It
 * must not get in once it has seen, while it held the lock, that thread 1 had claimed it.
 * With `modes`, the lock is a `RwLock`, and those are how thread 1 waits and thread 2 passes.
 */
export function passingHarness({ McsLock, RwLock }, modes) {
  const Lock = modes ? RwLock : McsLock;
  return {
    setup: () => ({
      lock: new Lock({ capacity: 2, patience: 0.1 }),
      served: new Int32Array(new SharedArrayBuffer(4)),
    }),
    run({ lock: posted, served }, id) {
      const lock = Lock.from(posted);
      const [own, plain] = modes
        ? [lock[modes[id - 1]], lock.write]
        : [lock, lock];
      if (id === 1) return void own.withLock(() => served[0] = 1);
      const words = new Int32Array(lock.buffer);
      for (let wasClaimed = false, isServed = false; !isServed;) {
        using guard = (wasClaimed ? own : plain).tryAcquire();
        if (!guard) continue;
        isServed = served[0] === 1;
        if (wasClaimed && !isServed) {
          throw new Error("Passed a waiter that had claimed the lock");
        }
        wasClaimed = (Atomics.load(words, LOCK) & RESERVED) !== 0;
      }
    },
  };
}
