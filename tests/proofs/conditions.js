// Harnesses for `Condition`.

const WAITS = {
  blocking: (ready, guard) => ready.wait(guard),
  timed: (ready, guard) => ready.wait(guard, { timeout: 5 }),
  async: (ready, guard) => ready.waitAsync(guard),
  "timed async": (ready, guard) => ready.waitAsync(guard, { timeout: 5 }),
};

const [STOCK, ARRIVALS, WOKEN] = [0, 1, 2];

/** Thread 1 notifies the others, one by one or `all` at once, and they must return in order. */
export function conditionHarness(
  { Condition, McsLock },
  ways,
  { all = false } = {},
) {
  // A waiter whose time is up goes on at once, and a slow async one is passed.
  const isOrdered = ways.every((way) => way === "blocking");
  return {
    setup: () => ({
      lock: new McsLock({ capacity: ways.length }),
      ready: new Condition({ capacity: ways.length }),
      data: new Int32Array(new SharedArrayBuffer(12)),
    }),
    async run({ data, ...posted }, id) {
      const lock = McsLock.from(posted.lock);
      const ready = Condition.from(posted.ready);
      if (id === 1) {
        lock.withLock(() => data[STOCK] = ways.length);
        if (all) return void ready.notifyAll();
        for (const _ of ways) ready.notifyOne();
        return;
      }
      using guard = lock.acquire();
      if (data[STOCK] > 0) return;
      const place = data[ARRIVALS]++;
      if (!await WAITS[ways[id - 2]](ready, guard)) return;
      if (data[STOCK] === 0) throw new Error("A spurious wake");
      if (isOrdered && data[WOKEN]++ !== place) {
        throw new Error("Out of order");
      }
    },
    check: ({ lock, ready }) =>
      !McsLock.from(lock).locked && Condition.from(ready).notifyAll() === 0,
  };
}

/**
 * Thread 1 notifies once, when both others wait. A timed waiter passes the notification
 * on only if it says that it got it, so one that is swallowed strands the other.
 */
export function swallowHarness({ Condition, McsLock }, timed) {
  return {
    setup: () => ({
      lock: new McsLock({ capacity: 2 }),
      ready: new Condition({ capacity: 2 }),
      stage: new Int32Array(new SharedArrayBuffer(4)),
    }),
    async run({ stage, ...posted }, id) {
      const lock = McsLock.from(posted.lock);
      const ready = Condition.from(posted.ready);
      // Thread 2 takes the lock first, then 3, then 1.
      while (Atomics.load(stage, 0) !== (id + 1) % 3);
      const guard = lock.acquire();
      Atomics.add(stage, 0, 1);
      const notifies = id === 1 ||
        await WAITS[id === 2 ? timed : "blocking"](ready, guard);
      guard[Symbol.dispose]();
      if (notifies) ready.notifyOne();
    },
  };
}

/** Thread 1 notifies the others, and any of them may die. */
export function deathHarness({ Condition, McsLock }) {
  // Word `id` has the name of that thread.
  const STAGE = 0;
  return {
    setup: () => ({
      lock: new McsLock({ capacity: 3 }),
      ready: new Condition({ capacity: 2 }),
      words: new Int32Array(new SharedArrayBuffer(32)),
    }),
    run({ words, ...posted }, id) {
      const lock = McsLock.from(posted.lock);
      const ready = Condition.from(posted.ready);
      Atomics.store(words, id, McsLock.thread);
      if (id === 1) {
        lock.withLock(() => words[STAGE] = 1);
        return void ready.notifyAll();
      }
      using guard = lock.acquire();
      while (words[STAGE] === 0) ready.wait(guard);
    },
    recover({ words, ...posted }, id) {
      const [lock, ready] = [
        McsLock.from(posted.lock),
        Condition.from(posted.ready),
      ];
      const thread = Atomics.load(words, id);
      ready.recover(thread);
      lock.recover(thread);
      // What a dead notifier left undone is the program's to do.
      if (id !== 1) return;
      lock.withLock(() => words[STAGE] = 1);
      ready.notifyAll();
    },
    check: ({ lock, ready }) =>
      !McsLock.from(lock).locked && Condition.from(ready).notifyAll() === 0,
  };
}

/**
 * Each letter of `turns` is an async wait of thread A or B, and they join in that order. One in lower
 * case has a timeout. Thread B makes the `calls` without the lock, once it has made its own last wait,
 * and then notifies all that are left. As many waits as it has been told must say that they were notified.
 */
export function sharingHarness({ Condition, McsLock }, turns, calls) {
  const [STAGE, BALANCE] = [0, 1];
  const outwait = (words, stage) => {
    for (let now; (now = Atomics.load(words, STAGE)) < stage;) {
      Atomics.wait(words, STAGE, now);
    }
  };
  return {
    setup: () => ({
      lock: new McsLock({ capacity: 2 }),
      ready: new Condition({ capacity: 2 }),
      words: new Int32Array(new SharedArrayBuffer(8)),
    }),
    async run({ words, ...posted }, id) {
      const lock = McsLock.from(posted.lock);
      const ready = Condition.from(posted.ready);
      const waits = [];
      let last = -1;
      for (const [stage, letter] of [...turns].entries()) {
        if (letter.toUpperCase() !== "AB"[id - 1]) continue;
        outwait(words, stage);
        const guard = await lock.acquireAsync();
        const timeout = letter >= "a" ? 5 : Infinity;
        waits.push(
          ready.waitAsync(guard, { timeout }).then((isNotified) => {
            if (isNotified) Atomics.sub(words, BALANCE, 1);
            if (timeout === Infinity && last > stage) {
              throw new Error("Out of order");
            }
            if (timeout === Infinity) last = stage;
            guard[Symbol.dispose]();
          }),
        );
        Atomics.add(words, STAGE, 1);
        Atomics.notify(words, STAGE);
      }
      if (id === 2) {
        let count = calls.reduce((sum, call) => sum + ready[call](), 0);
        outwait(words, turns.length);
        count += ready.notifyAll();
        Atomics.add(words, BALANCE, count);
      }
      await Promise.all(waits);
    },
    check: ({ words, ready }) =>
      words[BALANCE] === 0 && Condition.from(ready).notifyAll() === 0,
  };
}
