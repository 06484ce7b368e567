// Small random programs that hide what they have seen, and an oracle for them that merges
// nothing and instruments nothing.
//
// Thread 1 runs the program, which returns what it remembers. Thread 2 raises word 0 to
// 1, writes word 1 plainly, and raises word 0 to 2 and then 3.

import fc from "fast-check";

/** Places to keep one bit: how to declare, set and read it. `#` becomes a number. */
export const HIDING_PLACES = {
  variable: ["let v# = false;", "v# = true", "v#"],
  counter: ["let v# = 0;", "v#++", "v# > 1"],
  "far counter": ["let v# = 0;", "v# += 1", "v# === 3"],
  "even counter": ["let v# = 0;", "v#--", "v# % 2 === 0"],
  "counter property": [
    "const v# = { turns: 0 };",
    "v#.turns++",
    "v#.turns >= 2",
  ],
  "counter read as JSON": [
    "const v# = { n: 0 };",
    "v#.n < 2 && v#.n++",
    "JSON.stringify(v#)",
  ],
  closure: [
    "const v# = (() => { let on = 0; return (x) => on |= x; })();",
    "v#(1)",
    "v#(0)",
  ],
  "module variable": ["", "m# = true", "m#", "let m# = false;"],
  "module object": ["", "m#.on = true", "m#.on", "const m# = {};"],
  "private field": [
    "const v# = new class { #on; set() { this.#on = 1; } get on() { return this.#on; } };",
    "v#.set()",
    "v#.on",
  ],
  "static field": [
    "class v# { static #on = 0; static or(x) { return v#.#on |= x; } }",
    "v#.or(1)",
    "v#.or(0)",
  ],
  "bound function": [
    "let v# = String.bind(null, 0);",
    "v# = String.bind(null, 1)",
    "v#()",
  ],
  "function property": ["const v# = () => {};", "v#.on = 1", "v#.on"],
  prototype: [
    "const v# = {}, p# = { on: 1 };",
    "Object.setPrototypeOf(v#, p#)",
    "v#.on",
  ],
  "class prototype": ["function v#() {}", "v#.prototype.on = 1", "new v#().on"],
  "key order": [
    "const v# = { a: 0, b: 0 };",
    "(delete v#.a, v#.a = 0)",
    "Object.keys(v#)[0]",
  ],
  aliasing: ["const v# = [{}, {}];", "v#[1] = v#[0]", "v#[0] === v#[1]"],
  "negative zero": ["let v# = 0;", "v# = -0", "Object.is(v#, -0)"],
  frozen: ["const v# = {};", "Object.freeze(v#)", "Object.isFrozen(v#)"],
  Map: ["const v# = new Map([[1, 0]]);", "v#.set(1, 1)", "v#.get(1)"],
  Set: [
    "const v# = new Set([1, 2]);",
    "(v#.delete(1), v#.add(1))",
    "[...v#][0]",
  ],
  WeakMap: [
    "const v# = new WeakMap(), k# = {};",
    "v#.set(k#, 1)",
    "v#.get(k#)",
  ],
  "typed array": ["const v# = new Uint8Array(2);", "v#[1] = 1", "v#[1]"],
  RegExp: ["const v# = /a/y;", "v#.lastIndex || v#.test('a')", "v#.test('a')"],
  Date: ["const v# = new Date(0);", "v#.setTime(1)", "+v#"],
  "array iterator": ["const v# = [1].values();", "v#.next()", "v#.next().done"],
  "map iterator": [
    "const v# = new Map([[1, 1]]).keys();",
    "v#.next()",
    "v#.next().done",
  ],
  generator: [
    "const v# = (function* () { yield 1; for (;;) yield 2; })();",
    "v#.next()",
    "v#.next().value",
  ],
  promise: [
    "const v# = Promise.withResolvers();",
    "v#.resolve(1)",
    "await Promise.race([v#.promise, 0])",
  ],
  globalThis: ["globalThis.g# = 0;", "globalThis.g# = 1", "g#"],
  "new Function": [
    "const v# = new Function('let on = 0; return (x) => on |= x')();",
    "v#(1)",
    "v#(0)",
  ],
  eval: [
    "const v# = (0, eval)('((on) => (x) => on |= x)(0)');",
    "v#(1)",
    "v#(0)",
  ],
  proxy: ["const v# = new Proxy({}, {});", "v#.on = 1", "v#.on"],
  "shared memory": ["", "w[2 + #] = 1", "w[2 + #]"],
};

/** Ways to carry a value `$` across the wait `@`, with no variable for it. */
const CARRIERS = [
  "`${$}${@}`",
  "String($) + @",
  "[$, @].join()",
  "({ a: $, b: @ }).a",
  "((a) => a)($, @)",
  "(function () { @; return arguments[0]; })($)",
  "(function () { @; return this.a; }).call({ a: $ })",
  "((a) => { try { return a; } finally { @; } })($)",
  "((a) => { try { try { throw a; } finally { @; } } catch (e) { return e; } })($)",
  "((a) => { out: { try { if (a) break out; } finally { a = 0; @; } return 0; } return 1; })($)",
  "[$, 0].map((a, i, all) => i ? @ : (all[0] = 0, a))[0]",
  "[1, 2].reduce((a) => (@, a), $)",
  "((all) => { for (const a of all) if (a === 'x') @; else return a; })(['x', $])",
  "((a) => { switch (a) { case @: return 'same'; case true: return 1; default: return 0; } })($)",
  "((a) => { using _ = { [Symbol.dispose]() { @; } }; return a; })($)",
  "(await Promise.resolve($).then((a) => (@, a)))",
  "(await Promise.all([$, (async () => { await 0; @; })()]))[0]",
];

const load = "Atomics.load(w, 0)";
const stage = fc.integer({ min: 1, max: 3 });

/** Each waits for a stage, and runs `mark` on some of its turns. */
const LOOPS = [
  (until, mark) => `while (${load} < ${until}) ${mark};`,
  (until, mark) =>
    `while (${load} < ${until}) { while (${load} < 1) ${mark}; }`,
  (until, mark) =>
    `for (let i = 0; i < 20 && ${load} < ${until}; i++) if (i === 2) ${mark};`,
  (until, mark) =>
    `do { if (${load} === 1) { ${mark}; continue; } } while (${load} < ${until});`,
  (until, mark) =>
    `for (;;) try { if (${load} >= ${until}) break; throw 0; } catch { ${mark}; }`,
  (until, mark) => `while (${load} < ${until}) { await 0; ${mark}; }`,
];

export const programs = fc.record({
  parts: fc.array(
    fc.record({
      place: fc.constantFrom(...Object.keys(HIDING_PLACES)),
      loop: fc.nat(LOOPS.length - 1),
      carrier: fc.option(fc.constantFrom(...CARRIERS), { freq: 2 }),
      until: stage,
    }),
    { minLength: 1, maxLength: 2 },
  ),
  /** The stage after which it reads word 1, which is a race before stage 2. */
  peeksAt: fc.option(stage, { freq: 2, nil: undefined }),
}).map(textOf);

function textOf({ parts, peeksAt }) {
  const [top, body] = [[], []];
  parts.forEach(({ place, loop, carrier, until }, i) => {
    const [declare, mark, read, outside = ""] = HIDING_PLACES[place]
      .map((text) => text.replace(/(?<=[a-z ])#(?!on)/g, i));
    const wait = `wait(${Math.min(until + 1, 3)})`;
    const value = carrier?.replace(
      /\$(?!\{)|@/g,
      (mark) => mark === "@" ? wait : `(${read})`,
    );
    top.push(outside);
    body.push(
      declare,
      LOOPS[loop](until, mark),
      value ? `seen.push(${value});` : `${wait}; seen.push(${read});`,
    );
  });
  if (peeksAt) body.push(`wait(${peeksAt}); seen.push(w[1]);`);
  return `${top.join(" ")}
async function program(w) {
  const seen = [];
  const wait = (stage) => { while (${load} < stage); return ""; };
  ${body.filter(Boolean).join("\n  ")}
  return seen.map(String).join();
}`;
}

/** A harness in which the program must return what `test`, of `result`, allows. */
export function harnessOf(program, test) {
  return `${program}
export const setup = () => new SharedArrayBuffer(16);
export async function run(buffer, id) {
  const w = new Int32Array(buffer);
  if (id === 1) {
    const result = await program(w);
    if (!(${test})) throw new Error("returned " + result);
    return;
  }
  Atomics.store(w, 0, 1);
  w[1] = 7;
  Atomics.store(w, 0, 2);
  Atomics.store(w, 0, 3);
}`;
}

/** Thread 2 takes each of its three steps after at most this many more loads. */
export const DEPTH = 7;

/** What the program can return, in order of discovery, and whether it can race. */
export async function oracle(program) {
  const instantiate = new Function(
    "Atomics",
    `"use strict"; ${program}; return program;`,
  );
  const results = new Set();
  let races = false;
  const delays = [...Array(DEPTH + 1).keys()];
  for (const a of delays) {
    for (const b of delays) {
      for (const c of delays) {
        let [loads, stage] = [0, 0];
        const Atomics = {
          load() {
            loads++;
            return stage = [a, a + b, a + b + c].filter((at) =>
              at < loads
            ).length;
          },
        };
        const words = new Proxy([0, 7, 0, 0], {
          get(words, key) {
            if (key === "1" && stage < 2) races = true;
            return words[key];
          },
        });
        results.add(await instantiate(Atomics)(words));
      }
    }
  }
  return { results: [...results], races };
}
