// Generated sequences of calls on the whole public surface, against a plain reference. An
// error that nobody catches fails the run, and so does a timer that is left behind.

import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { Condition, McsLock, MpscQueue, RwLock } from "../../mod.ts";
import * as edges from "./reference/arguments.js";
import { ReferenceQueue } from "./reference/reference.js";
import { outcomeOf, Trial } from "./reference/trial.js";

const RUNS = { seed: 27, numRuns: 150, endOnFailure: true };
const index = fc.nat(7);
const mode = fc.constantFrom("read", "write");
const optionsWith = (signal) =>
  fc.record({ strange: edges.strangeOptions, timeout: edges.timeouts, signal });
const asyncOptions = optionsWith(edges.signals);
const blockingOptions = optionsWith(
  fc.constantFrom(...Array(15).fill(undefined), "later"),
);

/** A step that `hurries` is followed by the next in the same task, where it may be. */
const step = (name, weight, fields) => ({
  weight,
  arbitrary: fc.record({
    name: fc.constant(name),
    hurries: fc.boolean(),
    args: fc.record({ index, ...fields }),
  }),
});

const LOCK_STEPS = [
  step("block", 2, {
    method: fc.constantFrom("acquire", "tryAcquire", "withLock"),
    mode,
    given: blockingOptions,
  }),
  step("ask", 7, {
    method: fc.constantFrom("acquireAsync", "acquireAsync", "withLockAsync"),
    mode,
    given: asyncOptions,
  }),
  step("release", 3),
  step("abort", 2),
  step("recover", 1, { name: edges.indices }),
];
const CONDITION_STEPS = [
  step("wait", 2, { given: blockingOptions }),
  step("waitAsync", 6, { given: asyncOptions }),
  step("notify", 2, { all: fc.boolean() }),
  step("abandon", 1),
];

function agrees(Class, kinds, patience) {
  const options = fc.record({ capacity: fc.constantFrom(1, 2, 64), patience });
  const steps = fc.array(fc.oneof(...kinds), { maxLength: 40, size: "max" });
  return fc.assert(
    fc.asyncProperty(options, steps, async (options, steps) => {
      const trial = new Trial(Class, options);
      for (const { name, hurries, args } of steps) {
        // An abort that races with a grant may have either outcome.
        if (name === "abort") await trial.settle();
        const ending = trial[name](args);
        if (ending) await ending;
        if (!hurries || trial.isInFlux || name === "abort") {
          await trial.settle();
        }
      }
      await trial.finish();
    }),
    RUNS,
  );
}

const patience = fc.constantFrom(...edges.PATIENCES);

Deno.test("McsLock agrees with the reference", () =>
  agrees(McsLock, LOCK_STEPS, patience));

Deno.test("Condition agrees with the reference", () =>
  agrees(McsLock, [...LOCK_STEPS, ...CONDITION_STEPS], patience));

Deno.test("RwLock agrees with the reference", () =>
  agrees(RwLock, LOCK_STEPS, patience));

Deno.test("MpscQueue agrees with the reference", () => {
  const steps = fc.array(fc.option(fc.tuple(edges.indices), { freq: 3 }));
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 4 }), steps, (capacity, steps) => {
      const real = new MpscQueue({ capacity });
      const reference = new ReferenceQueue(capacity);
      for (const push of [...steps, ...Array(capacity + 1)]) {
        const act = (queue) => push ? queue.push(...push) : queue.pop();
        assertEquals(outcomeOf(() => act(real)), act(reference));
      }
    }),
    RUNS,
  );
});

/** What shows that a structure works, and whether it takes a patience. */
const USES = new Map([
  [McsLock, [(lock) => lock.withLock(() => 1), true]],
  [RwLock, [(lock) => lock.write.withLock(() => 1), true]],
  [Condition, [(condition) => condition.notifyAll() + 1, false]],
  [MpscQueue, [(queue) => (queue.push(0), queue.pop() + 1), false]],
]);

for (const [Class, [use, isPatient]] of USES) {
  Deno.test(`${Class.name} is made with any options, or names the kind of error`, () => {
    const { byteOffsets, capacities, numberError, patiences } = edges;
    const most = Class === MpscQueue ? 2 ** 24 : 65_536;
    const check = (capacity, patience, byteOffset) => {
      const options = { capacity, patience };
      const sizeError = numberError(
        capacity,
        (value) => Number.isInteger(value) && value >= 1 && value <= most,
      );
      const error = !isPatient && patience !== undefined
        ? "TypeError"
        : sizeError ?? numberError(patience, (value) => value >= 0);
      assertEquals(outcomeOf(() => use(new Class(options))), error ?? 1);

      const size = outcomeOf(() => Class.byteLength(capacity));
      assertEquals(sizeError ? size : size % 128, sizeError ?? 0);
      const buffer = new SharedArrayBuffer(128 + (sizeError ? 0 : size));
      const offsetError = numberError(
        byteOffset,
        (value) => value % 4 === 0 && value >= 0 && value <= 128,
      );
      const embed = () => {
        const posted = structuredClone(Class.init(buffer, byteOffset, options));
        return use(Class.from(buffer, byteOffset)) *
          use(Class.from(posted, byteOffset));
      };
      assertEquals(outcomeOf(embed), error ?? offsetError ?? 1);
    };
    fc.assert(fc.property(capacities, patiences, byteOffsets, check), RUNS);
  });
}
