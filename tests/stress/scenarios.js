// The stress scenarios, shared by the suite's short run and the long one.

import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async";
import { McsLock, MpscQueue } from "../../mod.ts";
import { BoundedBuffer } from "../../examples/bounded_buffer.ts";
import { assertAllFree, untilQueued } from "../support/locks.js";
import { withWorkers } from "../support/workers.js";
import { OVERLAPS, TOTAL } from "./jobs.js";

const JOBS = import.meta.resolve("./jobs.js");

function newStage(kind, capacity, patience = 0) {
  const buffer = kind === "unfair"
    ? new SharedArrayBuffer(4)
    : new McsLock({ capacity, patience }).buffer;
  return { kind, buffer, data: new Int32Array(new SharedArrayBuffer(16)) };
}

/** Asserts exclusion, the exact total and completion. `operations` is per worker. */
export function exclusion(
  { workers, operations, mixed = false, kind = "mcs", patience },
) {
  return withWorkers(JOBS, workers, async (team) => {
    const stage = {
      ...newStage(kind, workers, patience),
      workers,
      operations,
      mixed,
    };
    const entries = await Promise.all(
      team.map((worker, i) => worker.call("hammer", stage, i)),
    );
    const entered = entries.reduce((a, b) => a + b);
    assertEquals(stage.data[OVERLAPS], 0, "Two threads were inside at once");
    assertEquals(
      stage.data[TOTAL],
      mixed ? entered : workers * operations,
      "An update was lost",
    );
    assert(entries.every((count) => count > 0));
    assertAllFree(McsLock.from(stage.buffer));
    return entered;
  });
}

/**
 * Queues the workers one by one behind a holder. Sleepers wake in order even on an
 * unfair mutex, so the holder asks again as it releases, and must come last.
 */
export function order({ workers, repeats, kind = "mcs" }) {
  return withWorkers(JOBS, workers, async ([holder, ...others]) => {
    for (let i = 0; i < repeats; i++) {
      const stage = newStage(kind, workers);
      await holder.call("hold", stage);
      const turns = [];
      for (const worker of others) {
        const start = () => worker.call("takeTurn", stage);
        if (kind === "mcs") {
          turns.push((await untilQueued(stage.buffer, start)).done);
        } else {
          turns.push(start());
          await delay(50);
        }
      }
      turns.push(holder.call("takeTurn", stage));
      assertEquals(
        await Promise.all(turns),
        [...turns.keys()],
        "A waiter was overtaken",
      );
    }
  });
}

/** Asserts that each producer's numbers all arrive, once and in order. */
export function mailbox({ producers, operations }) {
  return withWorkers(JOBS, producers + 1, async ([consumer, ...team]) => {
    const slotsEach = 64;
    const capacity = producers * slotsEach;
    const queue = new MpscQueue({ capacity });
    const letters = new Int32Array(new SharedArrayBuffer(4 * capacity));
    const stage = { buffer: queue.buffer, letters, slotsEach, operations };
    const [last] = await Promise.all([
      consumer.call("consume", stage, producers),
      ...team.map((worker, i) => worker.call("produce", stage, i)),
    ]);
    assertEquals(last, Array(producers).fill(operations));
    assertEquals(queue.pop(), undefined);
  });
}

/** Asserts that every item is taken exactly once. `items` is per producer. */
export function boundedBuffer({ pairs, items }) {
  return withWorkers(JOBS, 2 * pairs, async (team) => {
    const parts = BoundedBuffer.parts(64);
    const taken = new Uint8Array(new SharedArrayBuffer(pairs * items));
    await Promise.all(
      team.map((worker, i) =>
        i < pairs
          ? worker.call("putAll", parts, i * items, items)
          : worker.call("takeAll", parts, taken, items, i % 2 === 0)
      ),
    );
    assertEquals(new Set(taken), new Set([1]));
  });
}
