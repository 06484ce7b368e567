import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { formatReport, verify } from "../../../model/mod.ts";
import { isLong } from "../../support/sample.js";

const FAMILIES = [
  [Int8Array, Uint8Array],
  [Int16Array, Uint16Array],
  [Int32Array, Uint32Array],
  [BigInt64Array, BigUint64Array],
];
const NAMES = [
  "load",
  "store",
  "exchange",
  "compareExchange",
  "add",
  "sub",
  "and",
  "or",
  "xor",
  "wait",
  "notify",
  "pause",
];

const oddities = fc.constantFrom(
  -0,
  1.9,
  -1.9,
  NaN,
  Infinity,
  "3",
  "x",
  null,
  undefined,
  true,
  2 ** 32 + 1,
  1n,
);
const small = fc.integer({ min: -2, max: 2 });

function programs(family) {
  const wide = family[0] === BigInt64Array;
  const integer = wide
    ? fc.oneof(small.map(BigInt), fc.bigInt())
    : fc.oneof(small, fc.integer());
  const operand = fc.oneof({ arbitrary: integer, weight: 4 }, oddities);
  const call = fc.record({
    name: fc.constantFrom(...NAMES),
    View: fc.constantFrom(
      ...family,
      ...family,
      ...family,
      Float32Array,
      Uint8ClampedArray,
    ),
    offset: fc.constantFrom(0, 8),
    twist: fc.constantFrom("", "", "", "unshared", "subclass", "nested"),
    index: fc.oneof({ arbitrary: fc.nat(1), weight: 6 }, small, oddities),
    a: operand,
    b: operand,
  });
  return fc.array(call, { minLength: 1, maxLength: 20 });
}

function perform(buffer, calls) {
  return calls.map(({ name, View, offset, twist, index, a, b }) => {
    const Liar = class extends View {
      get length() {
        return 100;
      }
      get [Symbol.toStringTag]() {
        return "Int32Array";
      }
    };
    const view = new (twist === "subclass" ? Liar : View)(
      twist === "unshared" ? new ArrayBuffer(24) : buffer,
      offset,
      2,
    );
    const nested = { valueOf: () => (Atomics.load(view, 1), index) };
    try {
      if (name === "pause") return Atomics.pause(a);
      return Atomics[name](
        view,
        twist === "nested" ? nested : index,
        a,
        name === "wait" ? 0 : b,
      );
    } catch (error) {
      // What else comes through here is the checker pausing the thread.
      if (!(error instanceof Error)) throw error;
      return error.name;
    }
  });
}

Deno.test("intercepted Atomics return, throw and store what the real ones do", async () => {
  const cases = fc.constantFrom(...FAMILIES).chain(programs);
  await fc.assert(
    fc.asyncProperty(
      cases,
      fc.uint8Array({ minLength: 24, maxLength: 24 }),
      async (calls, bytes) => {
        const setup = () => {
          const buffer = new SharedArrayBuffer(24);
          new Uint8Array(buffer).set(bytes);
          return buffer;
        };
        const real = setup();
        const expected = perform(real, calls);
        const report = await verify({
          setup,
          run: (buffer) => assertEquals(perform(buffer, calls), expected),
          check: (buffer) =>
            assertEquals([...new Uint8Array(buffer)], [
              ...new Uint8Array(real),
            ]),
        }, { threads: 1, mode: "random", runs: 1 });
        assertEquals(report.verdict, "passed", formatReport(report));
      },
    ),
    { seed: 1, numRuns: isLong ? 100 : 40 },
  );
});

Deno.test("an intercepted notify wakes the oldest sleepers, and counts them", async () => {
  const { trace } = await verify({
    setup: () => new SharedArrayBuffer(4),
    run(buffer, id) {
      const word = new Int32Array(buffer);
      if (id < 4) Atomics.wait(word, 0, 0);
      else throw Atomics.notify(word, 0, 2);
    },
  }, { replay: "v1:4x1:3,1,2,4x2" });
  assertEquals(trace[3].text, "int32[0].notify(2) → 2");
  assertEquals(trace[3].notes, ["wakes threads 3 and 1"]);
});
