// Rewritten code means what it did, and tells of each access when that is made.

import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { rewrite } from "../../../model/live/rewrite.ts";

/** `#` stands for a smaller expression. */
const FORMS = [
  "a[#]",
  "o.a[#]",
  "(a)[#, #]",
  "(0, o).a?.[#]",
  "o.none?.[#]",
  "(a[#] = #)",
  "(o.a[#] += #)",
  "(a[#] ||= #)",
  "(a[#] &&= #)",
  "a[#]++",
  "(8 /a[#] | 0)",
  "([a[#]] = [#])[0]",
  "({ x: a[#] } = { x: # }).x",
  "+a[#].toFixed()",
  "((i) => a[i] = #)(#)",
  "(() => /* => */\n(() => a[#])())()",
  "(function () { 'use strict'\na[#] = #\nreturn+(this === undefined) })()",
  "(function* () { a[yield] = # })().next().done * 1",
  "(class { static { this.x = a[#] } }).x",
  "new (class { x = a[#] = # })().x",
  "((x = a[#]) => x)()",
  "o?.a[#]",
  "(o.none?.a[#] ?? #)",
  "(o?.a[o?.a[#]] + #)",
  "(a[#] += Number(#))",
  "(({ [#]: x, 2: y }) => x + y)(a)",
];

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 3, depthSize: "xlarge" },
    fc.constantFrom("0", "1", "2", "a['3']"),
    fc.tuple(fc.constantFrom(...FORMS), tie("expression"), tie("expression"))
      .map(([form, ...parts]) => form.replace(/#/g, () => parts.pop())),
  ),
}));

/** Returns the result, the elements, and what was written and read, really and as told. */
function run(text) {
  const [real, told] = [[], []];
  let takenApart;
  const a = new Proxy([1, 0, 3, 2], {
    get(all, key) {
      if (key === hooks.who()) return void (takenApart = a);
      return real.push(`read ${key}`), all[key] ?? 0;
    },
    set: (
      all,
      key,
      value,
    ) => (real.push(`write ${key}`), all[key] = value, true),
  });
  const tell = (what, object, key) =>
    object === a && told.push(`${what} ${key}`);
  const hooks = {
    begin() {},
    kept: {},
    link: (object) => object,
    who: () => Symbol.for("who"),
    whom: () => takenApart,
    same: (object) => object,
    read: (_, object, key) => (tell("read", object, key), key),
    write: (_, object, key) => (tell("write", object, key), key),
    assign: (_, object, key, value) => (tell("write", object, key), value),
  };
  return {
    result: new Function("a", "o", "$mcs", text)(a, { a }, hooks),
    real,
    told,
  };
}

Deno.test("rewritten code does the same, on the same lines, and tells of each write in order", () => {
  fc.assert(
    fc.property(expression, (expression) => {
      const text = `return ${expression}`;
      const rewritten = `${rewrite(text)}`;
      const [before, after] = [run(text), run(rewritten)];
      assertEquals([after.result, after.real], [before.result, before.real]);
      const writes = (log) => log.filter((each) => each.startsWith("write"));
      assertEquals(writes(after.told), writes(after.real));
      // A read that is part of a write counts as that write.
      const keys = (log) => new Set(log.map((each) => each.split(" ")[1]));
      assertEquals(keys(after.told), keys(after.real));
      assertEquals(
        rewritten.replace(/ \/\*@mcs<\*\/.*?\/\*>\*\//g, "").slice(
          0,
          text.length,
        ),
        text,
      );
    }),
    { seed: 28, numRuns: 500 },
  );
});
