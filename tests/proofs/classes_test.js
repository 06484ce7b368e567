// The real classes under the checker, at sizes that are quick.

import { verify } from "../../model/mod.ts";
import { assertOutcome } from "../support/checks.js";
import { testRunning } from "../support/permissions.js";
import {
  checkClasses,
  COUNTING,
  CRASHING,
  DEATH,
  KEYING,
  LOCKING,
  PLACING,
  QUEUEING,
  READING,
  SHARING,
  TWO,
  WAITING,
} from "./harnesses.js";
import { sample } from "../support/sample.js";

const PROOFS = [
  LOCKING,
  ['lockHarness(lock, ["aborted", "async"])', TWO],
  CRASHING,
  ["initHarness(lock)", TWO],
  WAITING,
  ['conditionHarness(lock, ["timed async"])', TWO],
  READING,
  ['rwHarness(lock, ["read async", "write timed async"])', TWO],
  COUNTING,
  SHARING,
  KEYING,
  PLACING,
  QUEUEING,
  ["togetherHarness(lock)", TWO],
];

// Every other proof is enough to have one of each class.
for (const [harness, options] of sample(PROOFS, 2)) {
  testRunning(`${harness} is verified`, async () => {
    assertOutcome(await checkClasses(harness, options), "verified");
  });
}

testRunning("without recover(), a death wedges the lock", async () => {
  const harness =
    'crashHarness(lock, ["blocking", "blocking"], { recovers: false })';
  assertOutcome(
    await checkClasses(harness, { ...DEATH, property: "lost-wakeup" }),
    "lost-wakeup",
  );
});

const MISUSES = {
  "lost-wakeup":
    "locks[id - 1].withLock(() => locks[2 - id].withLock(() => {}))",
  "data-race": "locks[0].withLock(() => data[0]++); data[0]++",
};

for (const [property, body] of Object.entries(MISUSES)) {
  testRunning(`a program's ${property} on McsLock is found`, async () => {
    const text = `
      import { McsLock } from "${import.meta.resolve("../../mod.ts")}";
      export const setup = () => [new Int32Array(new SharedArrayBuffer(4)), new McsLock(), new McsLock()];
      export function run([data, ...posted], id) { const locks = posted.map((each) => McsLock.from(each)); ${body} }`;
    assertOutcome(
      await verify(`data:text/javascript,${encodeURIComponent(text)}`, TWO),
      property,
    );
  });
}
