// `deno task proofs:mutants`: faults in the real classes, which the checker must catch.

import { assertEquals } from "@std/assert";
import { cp } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { ROOT, withFolder } from "../support/commands.js";
import {
  checkClasses,
  CRASHING,
  DEATH,
  LOCKING,
  QUEUEING,
  TWO,
  WAITING,
} from "./harnesses.js";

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
    Deno.test(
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
