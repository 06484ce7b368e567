// The real classes under the checker, at sizes that are quick, and mutants that it must catch.

import { assertEquals } from "@std/assert";
import { cp } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { verify } from "../../model/mod.ts";
import { assertOutcome } from "../support/checks.js";
import { ROOT, withFolder } from "../support/commands.js";
import { testRunning } from "../support/permissions.js";
import { checkClasses } from "./harnesses.js";

const TWO = { threads: 2 };
const DEATH = { threads: 2, crashes: 1 };
const LOCKING = ['lockHarness(lock, ["blocking", "timed"])', TWO];
const CRASHING = ['crashHarness(lock, ["blocking", "blocking"])', DEATH];
const WAITING = ['conditionHarness(lock, ["blocking"])', TWO];
const QUEUEING = ["queueHarness(lock, [[0, 1], [2]])", {}];

const PROOFS = [
  LOCKING,
  ['lockHarness(lock, ["aborted", "async"])', TWO],
  ["initHarness(lock)", TWO],
  ["passingHarness(lock)", TWO],
  CRASHING,
  WAITING,
  ['conditionHarness(lock, ["timed async"])', TWO],
  QUEUEING,
];

for (const [harness, options] of PROOFS) {
  testRunning(`${harness} is verified`, async () => {
    assertOutcome(await checkClasses(harness, options), "verified");
  });
}

/** By file: what is wrong, the text and what replaces it, and the check that finds it. */
const MUTANTS = {
  "mutex/protocol.ts": [
    [
      "takes a word that has a holder",
      "holderIn(word) === FREE && !(word & barring)",
      "true",
      ['lockHarness(lock, ["blocking", "try"], { patience: 0.1 })', {
        threads: 2,
        rounds: 2,
      }],
    ],
    [
      "calls a sleeper without waking it",
      "Atomics.notify(words, state(node));",
      "",
      LOCKING,
    ],
    [
      "does not look for a release as it queues",
      "if (ahead === 0) return -1;\n  callFirst(words);",
      "",
      LOCKING,
    ],
  ],
  "mutex/admission.ts": [
    ["passes a claim", "> 0 ? CLAIMED : QUEUED", "> 0 ? 0 : QUEUED", [
      "passingHarness(lock)",
      TWO,
    ]],
  ],
  "mutex/recovery.ts": [
    ["keeps a death secret", " | DIED | ", " | ", CRASHING],
    [
      "leaves a dead waiter's node",
      "evict(words, dead).length > 0",
      "false",
      CRASHING,
    ],
    [
      "leaves a dead holder",
      "depose(words, asHolder(dead))",
      "false",
      CRASHING,
    ],
    ["calls nobody", "  announce(words);", "", CRASHING],
    ["wakes nobody", "  wakeAll(words);", "", CRASHING],
  ],
  "pool.ts": [
    [
      "evicts only nodes known to be used",
      "node = Atomics.load(words, CAPACITY) + 1;",
      "node = lastUsed(words);",
      ["deathHarness(lock)", DEATH],
    ],
  ],
  "condition/protocol.ts": [
    [
      "wakes without ringing",
      "Atomics.store(words, bell(node), 1);",
      "",
      WAITING,
    ],
    [
      "keeps its node",
      "  free(words, node);\n  if (unused",
      "  Atomics.store(words, state(node), WAITING);\n  if (unused",
      WAITING,
    ],
  ],
  "condition/waiting.ts": [
    [
      "releases before it joins",
      "  const [node, waiting] = join(words, guard.words);\n  guard.suspend(() => {});",
      "  guard.suspend(() => {});\n  const [node, waiting] = join(words, guard.words);",
      WAITING,
    ],
  ],
  "queue/protocol.ts": [
    [
      "clears the tail with an exchange",
      "compareExchange(words, TAIL, node, NONE)",
      "exchange(words, TAIL, NONE)",
      QUEUEING,
    ],
    [
      "drops a node whose link is late",
      "Atomics.store(words, HEAD, node);",
      "",
      QUEUEING,
    ],
    [
      "reads the head without clearing it",
      "exchange(words, HEAD, NONE)",
      "load(words, HEAD)",
      QUEUEING,
    ],
  ],
};

for (const [file, mutants] of Object.entries(MUTANTS)) {
  for (const [fault, text, replacement, check] of mutants) {
    testRunning(
      `a ${file} that ${fault} is caught`,
      () =>
        withFolder({}, async (folder) => {
          await cp(`${ROOT}/lock`, `${folder}/lock`, { recursive: true });
          await cp(`${ROOT}/mod.ts`, `${folder}/mod.ts`);
          const parts = (await Deno.readTextFile(`${folder}/lock/${file}`))
            .split(text);
          assertEquals(parts.length, 2, "The text to replace must occur once");
          await Deno.writeTextFile(
            `${folder}/lock/${file}`,
            parts.join(replacement),
          );
          const report = await checkClasses(
            ...check,
            pathToFileURL(`${folder}/mod.ts`),
          );
          assertEquals(report.verdict, "violated", report.reason);
        }),
    );
  }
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
