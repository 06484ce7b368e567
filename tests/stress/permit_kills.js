// `node permit_kills.js COUNT`, or the same on Deno: terminates at random the workers that use a
// semaphore and a table of locks.

import { once } from "node:events";
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { LockTable, Semaphore } from "@mcs/lock";

const [PERMITS, SEATS, KEYS] = [3, 3, 6];
const [TURNS, TOLD, FAULTS] = [0, 1, 2];
const words = (count) => new Int32Array(new SharedArrayBuffer(4 * count));
const below = (limit) => Math.floor(Math.random() * limit);

if (isMainThread) {
  const kills = Number(process.argv[2]);
  const shared = {
    semaphores: [0, 0.1].map((patience) =>
      new Semaphore(PERMITS, { patience })
    ),
    table: new LockTable({ size: 4 }),
    /** For each semaphore: the permits of the worker in each seat. */
    held: [words(SEATS), words(SEATS)],
    /** Whether the worker in a seat may be dead, so that its permits may have come back. */
    doomed: words(SEATS),
    torn: words(KEYS),
    tally: words(3),
  };
  const { semaphores, table, held, doomed, tally } = shared;
  let started = 0;
  await Promise.all(Array.from({ length: SEATS }, async (_, seat) => {
    while (started++ < kills) {
      const worker = new Worker(new URL(import.meta.url), {
        workerData: { ...shared, seat },
      });
      const watches = [...semaphores, table].map((each) => each.watch(worker));
      while ((await once(worker, "message"))[0] !== "working");
      await delay(below(20));
      Atomics.add(doomed, seat, 1);
      worker.terminate();
      await Promise.all(watches.map(({ recovered }) => recovered));
      for (const each of held) Atomics.store(each, seat, 0);
      Atomics.add(doomed, seat, 1);
    }
  }));
  const [turns, told, faults] = tally;
  if (faults > 0) {
    throw new Error(`${faults} holders found too many others inside`);
  }
  if (!semaphores.every((each) => each.tryAcquire({ permits: PERMITS }))) {
    throw new Error("A permit is lost");
  }
  if (!table.tryAcquire([...Array(KEYS).keys()])) {
    throw new Error("A key is lost");
  }
  console.log(JSON.stringify({ kills, turns, told }));
} else {
  await Semaphore.announce(parentPort);
  parentPort.postMessage("working");
  const { held, doomed, torn, tally, seat } = workerData;
  const [semaphores, table] = [
    workerData.semaphores.map((each) => Semaphore.from(each)),
    LockTable.from(workerData.table),
  ];
  /** In turn it blocks, awaits, and waits for hardly any time. */
  const call = (round, lock, ...args) =>
    lock[["acquire", "acquireAsync", "tryAcquire"][round % 3]](
      ...args.slice(0, -1),
      { ...args.at(-1), timeout: round % 3 === 2 ? 0.01 : undefined },
    );
  /** While this thread holds its permits, so does any other whose number it reads between two looks at `doomed`. */
  const heldBy = (counts, other) => {
    const [before, count] = [
      Atomics.load(doomed, other),
      Atomics.load(counts, other),
    ];
    return before % 2 === 0 && Atomics.load(doomed, other) === before
      ? count
      : 0;
  };
  for (let round = 1;; round++) {
    // Deno stops a terminated worker only once its event loop turns.
    if (round % 128 === 0) await delay(0);
    const [which, permits] = [below(2), Math.max(below(PERMITS + 1), 1)];
    let guard = await call(round, semaphores[which], { permits });
    if (guard) {
      Atomics.store(held[which], seat, permits);
      // The others' numbers are read one by one, so each is only compared with this thread's own.
      for (let other = 0; other < SEATS; other++) {
        if (other !== seat && permits + heldBy(held[which], other) > PERMITS) {
          Atomics.add(tally, FAULTS, 1);
        }
      }
      if (guard.ownerDied) Atomics.add(tally, TOLD, 1);
      Atomics.store(held[which], seat, 0);
      guard[Symbol.dispose]();
    }
    const keys = [...new Set([below(KEYS), below(KEYS)])];
    guard = await call(round, table, keys, {});
    if (!guard) continue;
    for (const key of keys) {
      // Keys share locks, so the news of a death may have gone to the holder of another key.
      const other = Atomics.exchange(
        torn,
        key,
        1 + seat + SEATS * Atomics.load(doomed, seat),
      ) - 1;
      const life = Math.floor(other / SEATS);
      if (
        other >= 0 && life % 2 === 0 &&
        Atomics.load(doomed, other % SEATS) === life
      ) Atomics.add(tally, FAULTS, 1);
    }
    for (const key of keys) Atomics.store(torn, key, 0);
    Atomics.add(tally, TURNS, 1);
    guard[Symbol.dispose]();
  }
}
