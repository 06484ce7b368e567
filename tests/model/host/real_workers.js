// The real runtime as the oracle. Generated threads run on real workers by seeded schedules,
// and log what each call returns. The checker must find those logs and that final memory.

import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { newTurns } from "../../../model/cache/turns.ts";
import { sharedNoise } from "../../../model/core/noise.ts";
import { withWorkers } from "../../support/workers.js";

const JOBS = import.meta.resolve("./real_jobs.js");
const ATOMIC = [
  "Atomics.load(w, #)",
  "Atomics.store(w, #, id)",
  "Atomics.add(w, #, log.length + 1)",
  "Atomics.sub(w, #, 2 ** 31)",
  "Atomics.exchange(w, #, 7)",
  "Atomics.compareExchange(w, #, 0, id)",
  "Atomics.wait(w, #, 99)",
];

/** Each goes through one of the checker's stand-ins. */
export const INDIRECT = [
  "Atomics.store(w, #, Math.floor(Math.random() * 3))",
  "(Buffer.from(buffer)[4 * (2 + id)] = id, w[2 + id])",
  "new EventEmitter().on('x', (view) => Atomics.add(view, #, 1)).emit('x', w)",
  "new Date().getFullYear() < 2100",
  "Atomics.add(structuredClone(w), #, 1)",
  "JSON.stringify(w.subarray(2 + id, 3 + id).fill(3))",
];

function harness(threads, outcome = "") {
  const bodies = threads.map((calls) =>
    `() => { ${calls.map((call) => `log.push(${call});`).join(" ")} }`
  );
  return (`
    import { Buffer } from "node:buffer";
    import { EventEmitter } from "node:events";
    export const setup = () => new SharedArrayBuffer(32);
    export function run(buffer, id) {
      const w = new Int32Array(buffer), log = [];
      [${bodies}][id - 1]();
      return log.join();
    }
    export const check = (buffer, logs) =>
      JSON.stringify([logs, [...new Int32Array(buffer)]]) !== ${
    JSON.stringify(outcome)
  };`);
}

/** `checkText` checks a harness that is given as text. */
export function compareWithWorkers(checkText, parameters, indirect = INDIRECT) {
  const call = fc.tuple(
    fc.oneof(fc.constantFrom(...ATOMIC), fc.constantFrom(...indirect)),
    fc.nat(1),
  )
    .map(([text, word]) => text.replace("#", word));
  const thread = fc.array(call, { minLength: 1, maxLength: 3 });
  return withWorkers(JOBS, 2, (workers) => {
    const agrees = async (threads, seed) => {
      const [relay, buffer] = [
        newTurns(2, sharedNoise(seed, 256)),
        new SharedArrayBuffer(32),
      ];
      const url = `data:text/javascript,${
        encodeURIComponent(harness(threads))
      }`;
      const logs = await Promise.all(
        workers.map((worker, i) =>
          worker.call("runStepped", url, relay, buffer, i + 1)
        ),
      );
      const outcome = JSON.stringify([logs, [...new Int32Array(buffer)]]);
      const report = await checkText(harness(threads, outcome));
      assertEquals(
        report.headline,
        "All threads finish, and then check() returns false",
        `${outcome} ${report.reason ?? report.headline ?? report.verdict}`,
      );
    };
    return fc.assert(
      fc.asyncProperty(fc.tuple(thread, thread), fc.nat(), agrees),
      {
        includeErrorInReport: true,
        endOnFailure: true,
        ...parameters,
      },
    );
  });
}
