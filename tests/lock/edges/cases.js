// Each case returns nothing when the lock behaves, and otherwise says what happened.

import { cpSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { cases as forced } from "./forced.js";
import {
  fate,
  HUNG,
  release,
  sleep,
  spawn,
  throws,
  until,
  words,
} from "./support.js";

/** A module that runs `body`. A job in it sees the names that are imported here, and no others of this file. */
const program = (project, body) =>
  "data:text/javascript," +
  encodeURIComponent(
    `import { parentPort, workerData } from "node:worker_threads";
    import { hold, start } from ${JSON.stringify(import.meta.url)};
    import { release, sleep, spawn, throws, until, words } from ${
      JSON.stringify(import.meta.resolve("./support.js"))
    };
    if (!parentPort) crypto.randomUUID(); // Under a seed, this sets the main thread apart from its workers.
    const exported = await import(${JSON.stringify(project)});
    ${body}`,
  );

/** Starts a worker of node:worker_threads that announces itself, and calls `job(exports of mod.ts, ...args)`. */
export function start(project, job, ...args) {
  const body =
    `await exported.McsLock.announce(parentPort); await (${job})(exported, ...workerData);`;
  return new Worker(new URL(program(project, body)), { workerData: args });
}

/** Calls `job(exports of mod.ts, project)` in a process with those flags, and returns its complaint. */
async function apart(project, job, flags = []) {
  const body = `console.log(await (${job})(exported, ${
    JSON.stringify(project)
  }) ?? ""); Deno.exit();`;
  const args = ["run", "-A", "--no-config", ...flags, program(project, body)];
  const ended = await new Deno.Command(Deno.execPath(), {
    args,
    signal: AbortSignal.timeout(HUNG),
  }).output();
  return ended.signal
    ? "hung"
    : new TextDecoder().decode(ended.success ? ended.stdout : ended.stderr)
      .trim();
}

/** A job that takes the lock, sets `step[0]`, and lives on. */
export function hold({ McsLock }, posted, step) {
  McsLock.from(posted).acquire();
  Atomics.store(step, 0, 1);
  setInterval(() => {}, 1000);
}

/** The complaint, unless a lock whose holder has died comes to this thread with the news. */
async function unrecovered(lock) {
  const turn = lock.acquireAsync();
  if (await fate(turn, HUNG) === "pending") {
    return "the lock was never recovered";
  }
  if (!(await turn).ownerDied) return "the death went untold";
}

export const cases = {
  ...forced,

  // Names and watches.
  "under a fixed seed, recovering a dead worker leaves a living holder its lock":
    (project) =>
      apart(project, async ({ McsLock }, project) => {
        const lock = new McsLock(),
          name = await spawn(
            project,
            ({ McsLock }) => (setTimeout(close), McsLock.thread),
          );
        await sleep(300);
        await spawn(project, ({ McsLock }, posted) =>
          void McsLock.from(posted).acquire(), lock);
        lock.recover(name);
        if (lock.tryAcquire()) {
          return "two holders";
        }
      }, ["--seed=1"]),
  async "a worker that is terminated before its announcement is read is recovered"(
    project,
  ) {
    const lock = new (await import(project)).McsLock(), step = words();
    const worker = start(project, hold, lock, step);
    lock.watch(worker);
    // The event loop does not turn. A worker may instead stay in `announce` until it has been heard.
    for (let i = 0; i < 600 && !Atomics.load(step, 0); i++) {
      Atomics.wait(step, 0, 0, 5);
    }
    if (!Atomics.load(step, 0)) await until(() => step[0]);
    worker.terminate();
    return await unrecovered(lock);
  },
  async "a watching thread that blocks on a dead worker's lock gets it, or an error"(
    project,
  ) {
    const moments = {
      "while it dies": (worker, block) => (worker.terminate(), block()),
      "after terminate()": (worker, block) => worker.terminate().then(block),
      "in the exit listener": (
        worker,
        block,
      ) => (worker.once("exit", block), worker.terminate()),
    };
    const job = async ({ McsLock }, project, moment) => {
      const lock = new McsLock(),
        step = words(),
        worker = start(project, hold, lock, step);
      lock.watch(worker);
      await until(() => step[0]);
      await sleep(300); // The announcement has been read.
      await new Promise((resolve) =>
        moment(worker, () => resolve(throws(() => lock.acquire())))
      );
    };
    const complaints = await Promise.all(
      Object.entries(moments).map(async ([name, moment]) => {
        const complaint = await apart(
          project,
          `(...args) => (${job})(...args, ${moment})`,
        );
        return complaint && `${complaint} ${name}`;
      }),
    );
    return complaints.filter(Boolean).join(", ");
  },
  async "a worker's own worker that dies with it is recovered, or its watch is refused"(
    project,
  ) {
    const lock = new (await import(project)).McsLock(), step = words();
    const job = ({ McsLock }, project, posted, step) => {
      const grandchild = start(project, hold, posted, step).on(
        "error",
        () => Atomics.store(step, 1, 2),
      );
      Atomics.store(
        step,
        1,
        throws(() => McsLock.from(posted).watch(grandchild)) ? 2 : 1,
      );
    };
    const child = start(project, job, project, lock, step);
    lock.watch(child);
    await until(() => step[1] === 2 || step[0] && step[1]);
    if (step[1] === 2) return;
    await sleep(300);
    await child.terminate();
    return await unrecovered(lock);
  },
  async "a worker that holds through a second copy of the package is recovered, or refused"(
    project,
  ) {
    const lock = new (await import(project)).McsLock(),
      step = words(),
      folder = Deno.makeTempDirSync();
    for (const name of ["mod.ts", "lock"]) {
      cpSync(new URL(name, project), `${folder}/${name}`, { recursive: true });
    }
    const job = async (_, copy, posted, step) => {
      try {
        const second = await import(copy);
        await second.McsLock.announce(parentPort);
        hold(second, posted, step);
      } catch {
        Atomics.store(step, 0, 2);
      }
    };
    const worker = start(project, job, `file://${folder}/mod.ts`, lock, step);
    lock.watch(worker);
    await until(() => step[0]);
    Deno.removeSync(folder, { recursive: true });
    if (step[0] === 2) return;
    await sleep(300);
    await worker.terminate();
    return await unrecovered(lock);
  },
  "a disposed watch leaves nothing behind": (project) =>
    apart(project, async ({ McsLock }, project) => {
      const lock = new McsLock(),
        worker = start(project, () => setInterval(() => {}, 1000)),
        count = 50_000;
      const heapAfter = async (watches) => {
        for (let i = 0; i < watches; i++) release(lock.watch(worker));
        await sleep(100);
        gc();
        return Deno.memoryUsage().heapUsed;
      };
      const before = await heapAfter(1000),
        each = (await heapAfter(count) - before) / count;
      if (each > 20) return `${Math.round(each)} bytes stay for each`;
    }, ["--v8-flags=--expose-gc"]),

  async "a web worker keeps nothing for the locks that it has dropped"(
    project,
  ) {
    const { McsLock } = await import(project), size = McsLock.byteLength(1);
    const buffer = new SharedArrayBuffer(10_000 * size);
    for (let at = 0; at < buffer.byteLength; at += size) {
      McsLock.init(buffer, at, { capacity: 1 });
    }
    const openAll = ({ McsLock }, buffer, size) => {
      const { add } = Set.prototype;
      let most = 0;
      Set.prototype.add = function (value) {
        most = Math.max(most, this.size);
        return add.call(this, value);
      };
      // The second time, it finds its own name in each.
      for (let at = 0; at < 2 * buffer.byteLength; at += size) {
        McsLock.from(buffer, at % buffer.byteLength);
      }
      return most > 1024 && `it keeps ${most} ids`;
    };
    return await spawn(project, openAll, buffer, size);
  },

  // Capacity.
  async "a lock of capacity 2 never refuses one of three threads"(project) {
    const lock = new (await import(project)).McsLock({ capacity: 2 }),
      stop = words();
    const job = ({ McsLock }, posted, stop, isSlow) => {
      const lock = McsLock.from(posted), { load } = Atomics;
      // One thread is often preempted after a read, as on a crowded machine.
      if (isSlow) {
        Atomics.load = (...args) =>
          [
            load(...args),
            Math.random() < 0.2 && Atomics.wait(stop, 1, 0, 0.1),
          ][0];
      }
      try {
        while (!load(stop, 0)) {
          lock.withLock(() => Atomics.wait(stop, 1, 0, 0.05));
        }
      } catch (error) {
        return `${error}`;
      }
    };
    const ends = [true, false, false].map((isSlow) =>
      spawn(project, job, lock, stop, isSlow)
    );
    await fate(Promise.race(ends), 1000);
    Atomics.store(stop, 0, 1);
    return (await Promise.all(ends)).find(Boolean);
  },
  async "a second init with a smaller capacity gives a fresh lock, or an error"(
    project,
  ) {
    const { McsLock } = await import(project),
      buffer = new SharedArrayBuffer(McsLock.byteLength(8));
    const old = McsLock.init(buffer, 0, { capacity: 8 }), guard = old.acquire();
    const others = [1, 2, 3].map(() =>
      spawn(
        project,
        ({ McsLock }, old) => McsLock.from(old).withLock(() => {}),
        old,
      )
    );
    await until(() => old.waiting === 3);
    const last = old.withLockAsync(() =>
      fate(old.acquireAsync({ timeout: 1 }))
    );
    release(guard);
    await Promise.all([...others, last]);

    let lock;
    if (throws(() => lock = McsLock.init(buffer, 0, { capacity: 1 }))) return;
    const rest = new Uint8Array(buffer, McsLock.byteLength(1)).fill(7); // These bytes are the caller's again.
    const first = lock.tryAcquire();
    if (!first) return "tryAcquire fails on the new, free lock";
    const second = lock.withLockAsync(() => {});
    release(first);
    await second;
    if (rest.some((byte) => byte !== 7)) return "it wrote past its end";
  },

  // Conditions.
  async "a notified waiter goes on although an earlier one's thread is busy"(
    project,
  ) {
    const { McsLock, Condition } = await import(project),
      lock = new McsLock(),
      ready = new Condition(),
      step = words();
    const job = ({ McsLock, Condition }, lock, ready, step) => {
      Condition.from(ready).waitAsync(McsLock.from(lock).acquire());
      Atomics.store(step, 0, 1);
      Atomics.wait(step, 0, 1); // Busy for good.
    };
    spawn(project, job, lock, ready, step);
    await until(() => step[0]);
    const wait = ready.waitAsync(await lock.acquireAsync(), { timeout: 100 });
    ready.notifyOne();
    ready.notifyOne();
    if (await fate(wait, HUNG) === "pending") {
      return `it waits on past its timeout, with locked = ${lock.locked}`;
    }
  },
  async "a death is told to the next holder when an aborted waitAsync came between"(
    project,
  ) {
    const { McsLock, Condition } = await import(project),
      lock = new McsLock(),
      controller = new AbortController();
    const guard = lock.acquire(),
      wait = new Condition().waitAsync(guard, { signal: controller.signal });
    const holder = spawn(
      project,
      ({ McsLock }, posted) => (McsLock.from(posted).acquire(), McsLock.thread),
      lock,
    );
    const name = await holder;
    holder.worker.terminate();
    await sleep(300);
    lock.recover(name);
    controller.abort();
    await wait.catch(() => release(guard)); // As `using` would, without a look at the guard or the data.
    return await unrecovered(lock);
  },
  async "ten times as many async waiters cost about ten times as many Atomics calls"(
    project,
  ) {
    let calls = 0;
    for (
      const name of Object.getOwnPropertyNames(Atomics).filter((name) =>
        name !== "pause"
      )
    ) {
      const real = Atomics[name];
      Atomics[name] = (...args) => (calls++, real(...args));
    }
    const { McsLock, Condition } = await import(project);
    const cost = async (count) => {
      const lock = new McsLock(),
        ready = new Condition({ capacity: count }),
        before = calls,
        waits = [];
      while (waits.length < count) {
        const guard = await lock.acquireAsync();
        waits.push(ready.waitAsync(guard).then(() => release(guard)));
      }
      ready.notifyAll();
      await Promise.all(waits);
      return calls - before;
    };
    const few = await cost(100), many = await cost(1000);
    if (many > 25 * few) {
      return `${Math.round(many / few)} times as many: ${few} and ${many}`;
    }
  },
  async "a condition's timed waits end under a frozen clock"(project) {
    const job = async ({ McsLock, Condition }, method) => {
      const [now, date] = [performance.now(), Date.now()];
      [performance.now, Date.now] = [() => now, () => date];
      return await new Condition()[method](new McsLock().acquire(), {
        timeout: 20,
      });
    };
    const methods = ["wait", "waitAsync"];
    const fates = await Promise.all(
      methods.map((method) => fate(spawn(project, job, method), HUNG)),
    );
    const hung = methods.filter((_, i) => fates[i] === "pending");
    if (hung.length) return `${hung.join(" and ")} hung`;
  },
  async "a waiter is still notified after 2^29 other waits have timed out"(
    project,
  ) {
    const { McsLock, Condition } = await import(project),
      lock = new McsLock(),
      ready = new Condition();
    const first = lock.acquire(),
      wait = ready.waitAsync(first),
      guard = await lock.acquireAsync();
    const memory = new Int32Array(ready.buffer);
    const timeOut =
      async () => (await ready.waitAsync(guard, { timeout: 1 }),
        memory.slice());
    // Whichever words count these waits in even steps are wound on, in 64 leaps with real waits between.
    for (let leap = 0; leap < 64; leap++) {
      const [a, b, c] = [await timeOut(), await timeOut(), await timeOut()];
      for (const i of memory.keys()) {
        if (c[i] - b[i] === b[i] - a[i]) {
          memory[i] += Math.imul(c[i] - b[i], 2 ** 23);
        }
      }
    }
    release(guard);
    const woken = ready.notifyOne();
    if (await fate(wait, HUNG) === "pending") {
      return `it waits on, and notifyOne returned ${woken}`;
    }
  },
  async "4,000 aborted waits whose guards are disposed leave a working lock"(
    project,
  ) {
    const { McsLock, Condition } = await import(project),
      lock = new McsLock(),
      controller = new AbortController();
    const ready = new Condition({ capacity: 4000 }), guards = [];
    while (guards.length < 4000) {
      guards.push(await lock.acquireAsync());
      ready.waitAsync(guards.at(-1), { signal: controller.signal }).catch(
        () => {},
      );
    }
    const holder = await lock.acquireAsync();
    controller.abort();
    guards.forEach(release);
    release(holder);
    if (await fate(lock.acquireAsync(), HUNG) !== "resolved") {
      return "the lock is wedged";
    }
  },
};
