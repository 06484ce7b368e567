// The two ways in which code comes to be instrumented: from its files, or from the text
// of functions that are given in memory.

import { natureOf } from "../../host/natives.ts";
import type { Graph } from "../source/graph.ts";
import { instrumentExpression } from "../source/instrument.ts";
import type { Unit } from "../source/unit.ts";
import { Unsupported } from "../../errors.ts";
import { originalOf } from "../opaque/code.ts";
import type { Source } from "./code.ts";

/** Globals that are no part of the language, and yet unlikely to be anything else. */
const PLATFORM =
  /^(?:\$\$\w+|undefined|NaN|Infinity|globalThis|self|performance|crypto|structuredClone|queueMicrotask|(?:set|clear)(?:Timeout|Interval|Immediate)|Promise|Abort(?:Controller|Signal)|(?:Custom)?Event|EventTarget|(?:Async)?DisposableStack)$/;
/** Code that names one of these would leave work behind if it ran as it is. */
const DEFERRING =
  /^(?:\$\$(?:async|await)\w*|queueMicrotask|set(?:Timeout|Interval|Immediate)|Promise|AbortSignal)$/;

const units = new WeakMap<object, Unit>();

export function fromFiles(graph: Graph): Source {
  return {
    graph,
    load: (sandbox) =>
      Object(sandbox.part("loader").loadHarness(graph.root.id)),
  };
}

/** Throws `Unsupported` unless the exports are data, and functions that close over nothing. */
export function fromText(exports: object): Source {
  const prototype = Object.getPrototypeOf(exports);
  if (prototype !== null && prototype !== Object.prototype) {
    throw new Unsupported("exports that are inherited");
  }
  const entries = Object.entries(exports).map(([key, value]) =>
    typeof value === "function"
      ? { key, unit: unitOf(key, value) }
      : { key, data: dataOf(key, value) }
  );
  const defers = entries.some(({ unit }) =>
    unit &&
    (unit.code.includes("waitAsync") ||
      [...unit.globals].some((name) => DEFERRING.test(name)))
  );
  return {
    original: defers ? undefined : (...args) => originalOf(exports, ...args),
    load: (sandbox) =>
      Object.fromEntries(entries.map(({ key, unit, data }) => {
        if (!unit) {
          return [key, Object(data) === data ? structuredClone(data) : data];
        }
        const made = sandbox.evaluate(sandbox.library.compile(unit)) as object;
        return [
          key,
          typeof made === "function" ? made : Object.values(made)[0],
        ];
      })),
  };
}

function unitOf(key: string, fn: object): Unit {
  const unit = units.get(fn) ??
    instrument(key, Function.prototype.toString.call(fn));
  units.set(fn, unit);
  const name = [...unit.globals].find((each) =>
    !PLATFORM.test(each) &&
    !(each in globalThis && natureOf(Reflect.get(globalThis, each)))
  );
  if (name) throw new Unsupported(`${key}() closes over ${name}`);
  if (Object.keys(fn).length > 0) {
    throw new Unsupported(`${key}() has properties`);
  }
  if (
    unit.code.includes("$$m.") || unit.globals.has("$$import") ||
    unit.borrowsThis
  ) {
    throw new Unsupported(`${key}() depends on where it was written`);
  }
  return unit;
}

/** The text is a function's or else a method's. */
function instrument(key: string, text: string): Unit {
  for (const expression of [text, `{ ${text} }`]) {
    try {
      return instrumentExpression(expression, { strict: true });
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
  }
  throw new Unsupported(`${key}() has no text to read`);
}

function dataOf(key: string, value: unknown): unknown {
  const isData = (each: unknown): boolean =>
    Object(each) !== each ||
    ([Object.prototype, Array.prototype].includes(
      Object.getPrototypeOf(each),
    ) &&
      Object.values(each as object).every(isData));
  if (isData(value)) return value;
  throw new Unsupported(`the export ${key} is more than data`);
}
