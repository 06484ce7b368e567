import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { harnessProgram } from "../../model/atomics/harness.ts";
import { swapGlobals } from "../../model/host/load.ts";
import { CATALOGUE } from "../../model/locks/catalogue.ts";
import { Automaton } from "../../model/machine/automaton.ts";
import { Folder } from "../../model/machine/loops.ts";
import { Machine } from "../../model/machine/machine.ts";
import { assertVerified, verify } from "../../model/mod.ts";
import { execute } from "../../model/search/execute.ts";
import { shippedModules, summarisedModules } from "../harnesses/rewritten.js";
import { shippedLock } from "../harnesses/shipped_lock.js";
import { testReading } from "../support/permissions.js";

const mode = "exhaustive";

for (const [threads, rounds] of [[3, 2], [4, 1]]) {
  testReading(
    `protocol.ts is verified at ${threads} × ${rounds}, with FIFO`,
    async () => {
      const harness = shippedLock({
        spins: 2,
        modules: await shippedModules(),
      });
      const { properties } = await assertVerified(harness, {
        threads,
        rounds,
        mode,
      });
      assert(properties.includes("fifo"));
    },
  );
}

Deno.test("three waiters that may give up are verified without reductions", () =>
  assertVerified(shippedLock({ timeouts: [5, 5, 5] }), {
    rounds: 1,
    mode,
    reductions: false,
  }));

// It takes four passages to cut an abandoned node out of the middle of the queue.
testReading("four waiters that may give up are verified", async () => {
  const harness = shippedLock({
    timeouts: [5, 5, 5, 5],
    modules: await summarisedModules(),
  });
  await assertVerified(harness, { threads: 4, rounds: 1, mode });
});

/** Each is a file, a text in it and its replacement. */
const MUTANTS = {
  "drops the notify": [
    "protocol",
    "if (state === PARKED) Atomics.notify(words, owner(successor));",
    "",
  ],
  "skips the reset of next": [
    "protocol",
    "Atomics.store(words, next(node), NONE);",
    "",
  ],
  "never frees the last node": [
    "protocol",
    "if (node !== RESERVED) Atomics.store(words, owner(node), FREE); return true;",
    "return true;",
  ],
  "links before initialising": [
    "protocol",
    "enqueue(words, node); return true; } function enqueue",
    "enqueue(words, node); Atomics.store(words, owner(node), WAITING); return true; } function enqueue",
  ],
  "clears the tail with a store": [
    "protocol",
    "if (Atomics.compareExchange(words, TAIL, node, NONE) !== node) return false;",
    "if (Atomics.load(words, TAIL) !== node) return false; Atomics.store(words, TAIL, NONE);",
  ],
  "takes a free lock with a store": [
    "protocol",
    "Atomics.compareExchange(words, TAIL, NONE, RESERVED) === NONE",
    "!Atomics.load(words, TAIL) && Atomics.store(words, TAIL, RESERVED)",
  ],
  "parks with a store": [
    "protocol",
    "Atomics.compareExchange(words, owner(node), WAITING, PARKED)",
    "(isGranted(words, node) ? GRANTED : Atomics.store(words, owner(node), PARKED))",
  ],
  "leaves no word for a late link": [
    "protocol",
    "Atomics.exchange(words, next(node), RELEASED)",
    "Atomics.load(words, next(node))",
  ],
  "frees its node after the grant": [
    "protocol",
    "free(words, node); const second",
    "const second",
    "if (second !== NONE)",
    "free(words, node); if (second !== NONE)",
  ],
  "grants to an abandoned node": [
    "protocol",
    "state === ABANDONED ? successor : NONE",
    "NONE",
  ],
  "drops a grant that races with a timeout": [
    "protocol",
    "if (state === GRANTED) unlock(words, node);",
    "",
  ],
  "takes over an abandoned place in line": [
    "protocol",
    "if (Atomics.load(words, TAIL) === node) return true;",
    "return true;",
  ],
  "keeps the link after a failed unlink": [
    "protocol",
    "Atomics.store(words, next(node), successor);",
    "",
  ],
  "takes a wake for a grant": [
    "waiting",
    "woken && spin(words, node, habits.spinsWhenWoken)",
    "woken",
  ],
  "forgets to depart": ["waiting", "depart(words);", ""],
};

async function sample(edits, runs) {
  const modules = await summarisedModules(edits);
  const harness = shippedLock({ timeouts: [5, 5], modules });
  return (await verify(harness, { threads: 4, mode: "random", runs })).verdict;
}

testReading(
  "the search that catches the mutants passes the real files",
  async () => {
    assertEquals(await sample({}, 5_000), "passed");
  },
);

for (const [name, [file, ...texts]] of Object.entries(MUTANTS)) {
  testReading(`a mutant that ${name} is caught`, async () => {
    const pairs = texts.length > 2
      ? [texts.slice(0, 2), texts.slice(2)]
      : [texts];
    assertEquals(await sample({ [file]: pairs }, 50_000), "violated");
  });
}

Deno.test("the mirror model is verified, bad-access included", async () => {
  const { properties } = await assertVerified("shipped", { mode });
  assert(properties.includes("bad-access"));
});

Deno.test("the mirror model and the shipped code take the same steps", () => {
  const size = { threads: 3, rounds: 2 };
  const restore = swapGlobals();
  const kinds = new Set();
  try {
    const machines = [
      CATALOGUE.get("shipped").program(size),
      harnessProgram(shippedLock({ spins: 1 }), size),
    ].map((program) =>
      new Machine(new Automaton(program, new Folder(program.memory, true)), [])
    );
    const stepsOf = (machine, runs) => {
      const { words, values } = machine.program.memory;
      const steps = [];
      machine.onEdge = (thread, { op, result, write }) => {
        kinds.add(op.kind);
        // A cell has no `sub`, and adds a negative number instead.
        steps.push([
          thread,
          op.kind.replace("sub", "add"),
          words[op.word]?.name,
          result,
          values[write],
        ]);
      };
      execute(machine, runs);
      return steps;
    };
    const schedules = fc.array(
      fc.tuple(fc.nat(2), fc.integer({ min: 1, max: 6 })),
      { maxLength: 60, size: "max" },
    );
    fc.assert(
      fc.property(
        schedules,
        (runs) =>
          assertEquals(stepsOf(machines[0], runs), stepsOf(machines[1], runs)),
      ),
      { seed: 1, numRuns: 500 },
    );
  } finally {
    restore();
  }
  assert(kinds.has("wait") && kinds.has("notify"));
});
