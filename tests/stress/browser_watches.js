// Cases of `watch` for a browser, on the page and on its workers. Each case returns nothing
// when the lock behaves, and otherwise says what happened.

import { Condition, McsLock } from "./node_modules/@mcs/lock/mod.js";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const words = () => new Int32Array(new SharedArrayBuffer(64));
const [HELD, READY, GO, DONE, BEATS] = [0, 1, 2, 3, 4];

/** Resolves to whether `test` has passed within ten seconds. */
async function until(test) {
  for (const end = Date.now() + 10_000; !test(); await sleep(5)) {
    if (Date.now() > end) return false;
  }
  return true;
}

/** Starts and watches a worker that does one of the `JOBS`. */
function start(job, lock, flags) {
  const worker = new Worker("./job.js", { type: "module" });
  worker.postMessage([job, lock.buffer, flags]);
  lock.watch(worker);
  return worker;
}

export async function work(job, posted, flags) {
  await McsLock.announce(self);
  await JOBS[job](McsLock.from(posted), flags);
}

const JOBS = {
  idle: (_, flags) => Atomics.add(flags, READY, 1),
  hold(lock, flags) {
    lock.acquire();
    flags[HELD] = 1;
  },
  holdAndRun(lock, flags) {
    for (JOBS.hold(lock, flags);;) Atomics.add(flags, BEATS, 1);
  },
  async holdAndClose(lock, flags) {
    JOBS.hold(lock, flags);
    await until(() => flags[GO]);
    close();
  },
  startHolder: (lock, flags) => start("holdAndRun", lock, flags),
  async startHelperAndBlock(lock, flags) {
    start("idle", lock, flags);
    await until(() => flags[HELD]);
    await sleep(100);
    lock.withLock(() => flags[DONE] = 1);
  },
  async blockOnOwnWorker(_, flags) {
    const lock = new McsLock(); // Nobody else watches for this one.
    start("holdAndClose", lock, flags);
    await until(() => flags[HELD]);
    await sleep(100);
    flags[GO] = 1;
    try {
      lock.acquire();
    } catch {
      flags[DONE] = 1;
    }
  },
};

const CASES = {
  async "a busy nested holder is recovered, once it has stopped"(lock, flags) {
    const middle = start("startHolder", lock, flags);
    await until(() => flags[BEATS]);
    middle.terminate();
    const { ownerDied } = await lock.acquireAsync({ timeout: 10_000 });
    const beats = Atomics.load(flags, BEATS);
    await sleep(100);
    if (Atomics.load(flags, BEATS) !== beats) return "two holders";
    if (!ownerDied) return "the death went untold";
  },
  async "a blocked watcher lets the page recover its sibling"(lock, flags) {
    start("startHelperAndBlock", lock, flags);
    await until(() => flags[READY]);
    const sibling = start("hold", lock, flags);
    // The page is busy as the sibling announces itself, so it is the last to hear.
    while (!flags[HELD]) {
      await sleep(0);
      for (const end = Date.now() + 200; Date.now() < end;);
    }
    await until(() => lock.waiting === 1);
    sibling.terminate();
    if (!await until(() => flags[DONE])) return "never recovered";
  },
  async "blocking on a worker that has closed itself throws"(lock, flags) {
    start("blockOnOwnWorker", lock, flags);
    if (!await until(() => flags[DONE])) return "it hangs";
  },
  async "one death costs a lock one recovery"(lock, flags) {
    let calls = 0;
    const workers = [1, 2, 3].map(() => {
      const handle = Object.assign(McsLock.from(lock), {
        recover: () => calls++,
      });
      return start("idle", handle, flags);
    });
    await until(() => flags[READY] === 3);
    await sleep(100);
    workers[0].terminate();
    await until(() => calls);
    await sleep(100);
    if (calls !== 1) return `${calls} recoveries`;
  },
  async "a wait with a timeout of 0 ends"(lock) {
    const guard = await lock.acquireAsync();
    return await new Condition().waitAsync(guard, { timeout: 0 });
  },
};

export async function complaints() {
  const all = [];
  for (const [name, run] of Object.entries(CASES)) {
    const complaint = await run(new McsLock(), words()).catch(String);
    if (complaint) all.push(`${name}: ${complaint}`);
  }
  return all;
}
