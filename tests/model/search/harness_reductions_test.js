// Symmetry and strides on generated harnesses, against the search without them.

import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { Budget } from "../../../model/core/budget.ts";
import { StartOver } from "../../../model/errors.ts";
import { machineOf } from "../../../model/host/semantics.ts";
import { Simulation } from "../../../model/host/simulation.ts";
import { execute } from "../../../model/search/execute.ts";
import { Exploration } from "../../../model/search/explore.ts";
import { runsOf } from "../../../model/search/moves.ts";
import { PartialOrder } from "../../../model/search/reductions/partial_order.ts";
import { Symmetry } from "../../../model/search/reductions/symmetry.ts";
import { scenarioOf } from "../../../model/load/subjects/mod.ts";
import { ExactCode } from "../../../model/javascript/exact/code.ts";
import { fromText } from "../../../model/javascript/exact/sources.ts";
import { BLOCKED } from "../../../model/core/results.ts";

const RUNS = Number(Deno.args[0] ?? 250);
const one = (...choices) => fc.constantFrom(...choices);
const word = one("0", "0", "1", "1", "2", "2 + id", "2 + (a >> 3)");
const value = one("0", "1", "a", "8 * id", "8 * id", "a | 1");
const call = (name, ...args) =>
  fc.tuple(word, ...args).map((all) => `Atomics.${name}(w, ${all.join(", ")})`);
const statement = fc.tuple(
  one("", "", "", "", "if (a === 0) ", "if (a === 8 * id) ", "if (a) "),
  fc.oneof(
    { weight: 4, arbitrary: call("load").map((text) => `a = ${text}`) },
    { weight: 3, arbitrary: call("store", value) },
    call("exchange", value).map((text) => `a = ${text}`),
    call("compareExchange", one("0", "a"), value).map((text) => `a = ${text}`),
    call("load").map((text) => `while (${text} === 1)`),
    call("wait", one("1", "a"), one("Infinity", "5")),
    call("notify"),
    one("a = w[2]", "w[2] = 1", "w[1] = 3", "if (a > 8 * id) a = 0"),
  ),
).map((parts) => `${parts.join("")};`);

const cases = fc.record({
  lines: fc.array(statement, { minLength: 3, maxLength: 6 }),
  crashes: one(0, 0, 1),
  // A final state that `check` refuses. Its words may tell the threads apart.
  refused: fc.tuple(fc.nat(5), one(1, 8, 16, 25)),
});

function caseMachine({ lines, crashes, refused: [index, held] }, property) {
  const exports = {
    setup: () => new Int32Array(new SharedArrayBuffer(36)),
    run: new Function(
      "w",
      "id",
      `let a = 0;\n${lines.join("\n")}\nAtomics.store(w, 5 + id, a);`,
    ),
    recover: (w, id) => void Atomics.compareExchange(w, 0, 8 * id, 0),
    check: new Function("w", `return w[${index}] !== ${held}`),
  };
  const scale = { threads: 3, rounds: 1, crashes, workers: 0, timeouts: "any" };
  const code = new ExactCode(
    new Simulation(scale, new Budget()),
    fromText(exports),
  );
  const engine = code.engine(scenarioOf("case", code), {
    properties: [property],
    granularity: property === "data-race" ? "write" : "access",
    onGrowth() {},
  });
  return () => machineOf(engine.table(), [property]);
}

/** The memory in each state in which no thread can move. */
function endingsOf(machine, exploration) {
  const endings = new Set();
  for (let number = 0; number < exploration.size; number++) {
    const state = exploration.state(number);
    const threads = [...Array(machine.threads).keys()];
    if (threads.some((thread) => machine.trial(state, thread) !== BLOCKED)) {
      continue;
    }
    const words = Array.from(
      { length: 9 },
      (_, i) => machine.system.bytes.peek(state, 4 * i),
    );
    endings.add(
      `${words} ${threads.map((thread) => machine.hasFinished(state, thread))}`,
    );
  }
  return endings;
}

/** Searches as model/search/exhaustive.ts does, but with symmetry from the start. */
function search(newMachine, reduces, sorts = reduces) {
  for (let machine = newMachine();;) {
    try {
      const symmetry = sorts ? Symmetry.find(machine) : undefined;
      const fusion = reduces ? new PartialOrder(machine) : undefined;
      const normalisers = symmetry ? [symmetry] : [];
      const exploration = new Exploration(machine, { normalisers, fusion });
      const isOutdated = () => symmetry?.isBroken || fusion?.outdated;
      let moves;
      try {
        moves = exploration.run(() => !isOutdated());
      } catch (error) {
        // A way that an outdated search has found need not exist.
        if (!isOutdated() || error instanceof StartOver) throw error;
      }
      if (symmetry?.isBroken) sorts = false;
      if (isOutdated()) continue;
      if (moves) {
        assert(execute(machine, runsOf(moves)).isBroken, "The way is wrong");
      }
      return {
        isBroken: Boolean(moves),
        size: exploration.size,
        endings: () => endingsOf(machine, exploration),
        sorts: Boolean(symmetry),
      };
    } catch (error) {
      if (!(error instanceof StartOver)) throw error;
      machine = newMachine();
    }
  }
}

Deno.test("symmetry and strides change no verdict on a harness", () => {
  const seen = new Set();
  const sizes = [0, 0];
  fc.assert(
    fc.property(cases, (given) => {
      for (const property of ["lost-wakeup", "assertion", "data-race"]) {
        const newMachine = caseMachine(given, property);
        const [plain, reduced] = [false, true].map((reduces) =>
          search(newMachine, reduces)
        );
        assertEquals(reduced.isBroken, plain.isBroken, property);
        seen.add(`${property} ${plain.isBroken} ${reduced.sorts}`);
        if (plain.isBroken) continue;
        sizes[0] += plain.size;
        sizes[1] += reduced.size;
      }
    }),
    { seed: 3, numRuns: RUNS, includeErrorInReport: true },
  );
  assertEquals(seen.size, 12, `Only these came up: ${[...seen]}`);
  assert(
    sizes[0] > 2 * sizes[1],
    `The states only fell from ${sizes.join(" to ")}`,
  );
});

/** Each thread has accesses of its own, and `a` keeps all that it has read. */
const access = fc.tuple(fc.nat(2), fc.boolean()).map(([index, writes]) =>
  writes
    ? `Atomics.store(w, ${index}, id);`
    : `a = 4 * a + Atomics.load(w, ${index});`
);
const accesses = fc.record({
  lines: fc.array(fc.array(access, { minLength: 2, maxLength: 4 }), {
    minLength: 3,
    maxLength: 3,
  })
    .map((all) =>
      all.map((each, i) =>
        `if (id === ${i + 1}) { Atomics.load(w, 5); ${each.join("")} }`
      )
    ),
  crashes: one(0, 0, 1),
  refused: one([0, 0]),
});

Deno.test("strides leave out no way in which a harness can end", () => {
  fc.assert(
    fc.property(fc.oneof(cases, accesses), (given) => {
      // It checks nothing that these harnesses can break, so both searches run to their end.
      const newMachine = caseMachine(given, "mutual-exclusion");
      const [plain, reduced] = [false, true].map((reduces) =>
        search(newMachine, reduces, false).endings()
      );
      assertEquals(reduced, plain);
    }),
    { seed: 4, numRuns: RUNS / 2 },
  );
});
