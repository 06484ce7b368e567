import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { verify } from "../../../model/mod.ts";
import * as textbook from "../../../model/mcs/unlock.ts";
import { sample } from "../../support/sample.js";

const PROPERTIES = ["mutual-exclusion", "fifo", "lost-wakeup", "bad-access"];

const TEXTBOOK = [
  "a = me.next.load();",
  "if (a === 0) b = tail.compareExchange(me.id, 0);",
  "if (a === 0 && b === me.id) return;",
  "if (a === 0) a = me.next.spinUntil((id) => id !== 0);",
  "node(a).owner.store(1);",
  "node(a).owner.notify();",
];

/** Joins one choice from each list. */
function phrase(...parts) {
  return fc.tuple(
    ...parts.map((part) =>
      Array.isArray(part) ? fc.constantFrom(...part) : part
    ),
  )
    .map((words) => words.join(""));
}

const value = ["0", "1", "2", "a", "b", "me.id"];
const cell = [
  "tail",
  "me.next",
  "me.owner",
  "node(a).next",
  "node(a).owner",
  "node(b).next",
];
const statement = phrase(
  [
    "",
    "",
    "if (a === 0) ",
    "if (a !== 0) ",
    "if (me.id === 2) ",
    "if (a > me.id) ",
    "if (b !== a) ",
  ],
  fc.oneof(
    phrase(["a = ", "b = ", ""], cell, [".load();"]),
    phrase(cell, [".store("], value, [");"]),
    phrase(["b = ", ""], cell, [".exchange("], value, [");"]),
    phrase(["b = ", ""], cell, [".compareExchange("], value, [", "], value, [
      ");",
    ]),
    phrase(["while ("], cell, [".load() === "], value, [");"]),
    phrase(cell, [".wait(0);", ".notify(1);"]),
    fc.constant("return;"),
  ),
);

/** The textbook unlock with a few lines added or replaced: often wrong, not always. */
const unlocks = fc.array(
  fc.tuple(fc.nat(TEXTBOOK.length), fc.nat(1), statement),
  { minLength: 1, maxLength: 2 },
)
  .map((edits) =>
    edits.reduce((lines, edit) => lines.toSpliced(...edit), TEXTBOOK).join("\n")
  );

Deno.test("reductions and a wide bound change no verdict, and the random search finds nothing more", async () => {
  const seen = new Set();
  const sizes = fc.constantFrom({ threads: 3, rounds: 1 }, {
    threads: 2,
    rounds: 2,
  });
  const agree = async (body, waiting, size) => {
    const unlock = new Function(
      "{ tail, me, node }",
      `let a = 0, b = 0;\n${body}`,
    );
    const judge = (options) =>
      verify({ waiting, unlock }, { ...size, ...options });
    for (const property of PROPERTIES) {
      const plain = await judge({
        property,
        mode: "exhaustive",
        reductions: false,
      });
      const reduced = await judge({ property, mode: "exhaustive" });
      assertEquals(reduced.verdict, plain.verdict, property);
      seen.add(`${reduced.verdict} ${reduced.reductions.includes("symmetry")}`);
      const bounded = await judge({ property, preemptions: 100 });
      assertEquals(
        bounded.verdict,
        plain.verdict,
        `${property}, by preemptions`,
      );
      if (plain.verdict === "violated") continue;
      const random = await judge({ property, mode: "random", runs: 200 });
      assert(random.verdict !== "violated", property);
    }
  };
  await fc.assert(
    fc.asyncProperty(unlocks, fc.constantFrom("spin", "park"), sizes, agree),
    { seed: 5, numRuns: 16 },
  );
  for (
    const kind of [
      "verified true",
      "verified false",
      "violated true",
      "violated false",
    ]
  ) {
    assert(seen.has(kind), `No program was "${kind}" (verdict, symmetry)`);
  }
});

Deno.test("reductions shrink the search, and can be turned off", async () => {
  const [reduced, plain] = [
    await verify("textbook", { mode: "exhaustive" }),
    await verify("textbook", { mode: "exhaustive", reductions: false }),
  ];
  assertEquals(reduced.reductions, [
    "symmetry",
    "dead nodes",
    "merging",
    "partial order",
  ]);
  assertEquals([plain.verdict, plain.reductions], ["verified", []]);
  assert(reduced.states * 10 < plain.states);
});

Deno.test("symmetry is not assumed of code that compares ids", async () => {
  for (const [me, successor] of sample([[1, 4], [4, 1], [3, 2]])) {
    const unlock = (context) => {
      if (context.me.id === me && context.me.next.load() === successor) return;
      textbook.unlock(context);
    };
    const report = await verify({ unlock }, {
      threads: 4,
      rounds: 1,
      mode: "exhaustive",
    });
    assertEquals([report.property, report.reductions.includes("symmetry")], [
      "lost-wakeup",
      false,
    ]);
  }
});

Deno.test("a node that the next round reads before it writes is not forgotten", async () => {
  const lock = ({ tail, me, node }) => {
    me.owner.store(0);
    const predecessor = tail.exchange(me.id);
    if (predecessor === 0) return;
    node(predecessor).next.store(me.id);
    me.owner.spinUntil((granted) => granted !== 0);
  };
  const judge = async (rounds) =>
    (await verify({ lock, unlock: textbook.unlock }, {
      rounds,
      mode: "exhaustive",
    })).verdict;
  assertEquals([await judge(1), await judge(2)], ["verified", "violated"]);
});
