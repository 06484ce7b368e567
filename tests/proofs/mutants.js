// `deno task proofs:mutants`: faults in the real classes, which the checker must catch.

import { assertEquals } from "@std/assert";
import {
  checkClasses,
  COUNTER_DYING,
  COUNTING,
  CRASHING,
  DEATH,
  INIT_DYING,
  KEYING,
  LOCKING,
  ORDERING,
  PLACING,
  QUEUEING,
  READER_DYING,
  READING,
  SHARING,
  TWO,
  WAITING,
  WRAPPING,
} from "./harnesses.js";

const THREE = ['lockHarness(lock, ["blocking", "blocking", "blocking"])', {}];
const THREE_DYING = [
  'crashHarness(lock, ["blocking", "blocking", "blocking"])',
  { crashes: 1 },
];

/** By file: what is wrong, the text and what replaces it, and the check that finds it. */
const MUTANTS = {
  "init.ts": [
    [
      "waits for whoever began on blank memory",
      "else if (!replaceMagic(words, magic, blank))",
      "else if (magic === blank || !replaceMagic(words, magic, blank))",
      INIT_DYING,
    ],
  ],
  "mutex/protocol.ts": [
    [
      "lets a generation come round while a waiter is in it",
      "!isInUse(words, generationOf(number))",
      "true",
      WRAPPING,
    ],
    [
      "joins a generation that has come round",
      "  renewIfLapped(words, renewals);\n  return { place",
      "  return { place",
      WRAPPING,
    ],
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
      "  Atomics.notify(words, signal(node));",
      "",
      LOCKING,
    ],
    [
      "ignores that its link is late",
      "else if (!link(words, before, place)) becomeFirst(words, place);",
      "else if (!link(words, before, place) && nodeIn(before) === NONE) becomeFirst(words, place);",
      THREE,
    ],
    [
      "drops a link that comes just before it is closed",
      "if (late !== place) becomeFirst(words, late);",
      "",
      THREE,
    ],
    [
      "stops at an abandoned node",
      "if (head & HAS_OLD || !passBy(words, head)) return node;",
      "return node;",
      ['lockHarness(lock, ["blocking", "timed", "blocking"])', {}],
    ],
    [
      "keeps the call that it had as it gave up",
      "left);\n  requestCall(words);",
      "left);",
      ['lockHarness(lock, ["blocking", "timed", "blocking"])', {}],
    ],
    [
      "clears the flag of a lock that has a new holder",
      "Atomics.compareExchange(words, LOCK, word & FLAGS, word & FLAGS & ~QUEUED);",
      "Atomics.and(words, LOCK, ~QUEUED);",
      [
        'lockHarness(lock, ["blocking", "blocking", "blocking"], { patience: 0.1 })',
        {},
      ],
    ],
    [
      "links across generations",
      "if (!isSameGeneration(before, place)) renew(words);\n  else if",
      "if",
      THREE_DYING,
    ],
    [
      "forgets the old generation's waiters",
      "generationOf(number) | HAS_OLD);",
      "generationOf(number));",
      CRASHING,
    ],
  ],
  "mutex/guard.ts": [
    ["calls nobody as it releases", "  handOver(words, word);", "", LOCKING],
  ],
  "mutex/admission.ts": [
    ["passes a reservation", "> 0 ? RESERVED : QUEUED", "> 0 ? 0 : QUEUED", [
      "passingHarness(lock)",
      TWO,
    ]],
  ],
  "mutex/call_queue.ts": [
    [
      "lets a read share a place ahead of a writer",
      "ahead?.isOpenToReads",
      "ahead",
      PLACING,
    ],
    [
      "gives a later read no place of its own",
      "this.#unplacedReads > 0",
      "false",
      ["placesHarness(lock, 2)", {}],
    ],
  ],
  "mutex/waiter.ts": [
    [
      "counts a writer before it has joined",
      `    const arrival = join(words, node);
    if (caller === "writer") Atomics.add(words, WRITERS, 1);`,
      `    if (caller === "writer") Atomics.add(words, WRITERS, 1);
    const arrival = join(words, node);`,
      PLACING,
    ],
  ],
  "mutex/recovery.ts": [
    ["keeps a death secret", " | DIED | ", " | ", CRASHING],
    [
      "leaves a dead waiter's node",
      "Atomics.compareExchange(words, owner(node), dead, 0) === dead",
      "false",
      CRASHING,
    ],
    [
      "leaves a dead holder",
      "depose(words, asHolder(dead))",
      "false",
      CRASHING,
    ],
    ["trusts the links", "  renew(words);", "", CRASHING],
    ["calls nobody", "  requestCall(words);", "", CRASHING],
    ["wakes nobody", "Atomics.notify(words, signal(node));", "", CRASHING],
  ],
  "rw/read.ts": [
    [
      "enters beside a writer",
      "if (word === FREE) return",
      "if (word >= FREE) return",
      READING,
    ],
    [
      "passes a queued writer",
      "if (word === FREE) return",
      "if (word < 8) return",
      ['arrivalHarness(lock, ["write", "write", "read"])', {}],
    ],
    [
      "keeps its slot as it steps back",
      "if (!held) leaveSlot(this.words, this.#own.node);",
      "",
      READING,
    ],
    ["passes a reservation", "!(word & barringOf(this.words))", "true", [
      'passingHarness(lock, ["write", "read"])',
      TWO,
    ]],
    ["keeps the inner lock while it reads", "    passOn(this.words);\n", "", [
      "togetherHarness(lock)",
      {},
    ]],
    [
      "hides a writer's death",
      "(word & DIED) !== 0 && this.#isHalfWritten()",
      "false",
      ['rwHarness(lock, ["write", "read, read"], { deaths: true })', DEATH],
    ],
  ],
  "rw/write.ts": [
    [
      "does not wait for a reader",
      "if (!outwait(words, slot, word, deadline)) return;",
      "",
      READING,
    ],
    ["keeps the inner lock as it gives up", "if (!guard) passOn(words);", "", [
      'rwHarness(lock, ["read", "write timed"])',
      TWO,
    ]],
  ],
  "rw/slots.ts": [
    [
      "leaves without waking the writer",
      "VACANT) & WANTED",
      "VACANT) & 0",
      READING,
    ],
    [
      "asks for a wake with a store",
      "Atomics.compareExchange(words, slotWord(slot), word, word | WANTED);",
      "Atomics.store(words, slotWord(slot), word | WANTED);",
      READING,
    ],
    [
      "misses a dead reader that a writer waits for",
      "[reader, reader | WANTED]",
      "[reader]",
      READER_DYING,
    ],
    [
      "does not finish a dead reader's wake",
      "  wakeWriter(words);",
      "",
      READER_DYING,
    ],
  ],
  "rw/shape.ts": [
    [
      "lets a reader swallow the news of a death",
      "else releaseUnused(words);",
      "else releaseUnguarded(words);",
      ['rwHarness(lock, ["write", "read, read"], { deaths: true })', DEATH],
    ],
  ],
  "condition/protocol.ts": [
    [
      "wakes without a signal",
      "Atomics.store(words, signal(node), 1);",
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
  "condition/blocking.ts": [
    [
      "releases before it joins",
      "  const me = join(words, node, { blocks: true, mayStall: isWatching() });\n  guard.suspend(() => {});",
      "  guard.suspend(() => {});\n  const me = join(words, node, { blocks: true, mayStall: isWatching() });",
      WAITING,
    ],
  ],
  "condition/place.ts": [
    [
      "adds a wait without counting it",
      "this.#counts.waiting + 1",
      "Math.max(this.#counts.waiting, 1)",
      SHARING,
    ],
    [
      "gives up without taking itself off the count",
      "this.#counts.waiting - 1",
      "this.#counts.waiting",
      ['sharingHarness(lock, "Aa", [])', TWO],
    ],
  ],
  "semaphore/protocol.ts": [
    ["grants more than is free", "free < count", "free < 1", COUNTING],
    [
      "counts a lease that is idle as free",
      "(word & LEASE) !== 0 &&",
      "(word & BUSY) !== 0 &&",
      COUNTING,
    ],
    [
      "lets a holder keep a lease that is wanted",
      "word | LAST",
      "word",
      COUNTING,
    ],
    [
      "gives back without waking",
      "if (Atomics.load(words, WANTED) !== 0) wakeWaiter(words);",
      "",
      COUNTING,
    ],
    [
      "recovers without waking",
      "  wakeWaiter(words);\n  return hasHeld;",
      "  return hasHeld;",
      COUNTER_DYING,
    ],
    [
      "leaves a dead thread its permits",
      "? word | DEAD : word",
      "? word : word",
      COUNTER_DYING,
    ],
    [
      "tells nobody of a death",
      "> 0) Atomics.store(words, NEWS, 1);",
      "> 0);",
      COUNTER_DYING,
    ],
  ],
  "semaphore/permits.ts": [
    ["passes a waiter with its lease", "return isOpen &&", "return", ORDERING],
  ],
  "table/keys.ts": [["takes keys in the caller's order", "a - b", "0", KEYING]],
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
    Deno.test(`a ${file} that ${fault} is caught`, async () => {
      const [harness, options] = check;
      const edits = [...options.edits ?? [], [file, text, replacement]];
      const report = await checkClasses(harness, {
        seconds: 60,
        ...options,
        edits,
      });
      assertEquals(report.verdict, "violated", report.reason);
    });
  }
}
