// A shared word as a variant sees it: each call is one small step.

import { place } from "../../core/lines.ts";
import {
  type Action,
  milliseconds,
  timeoutKind,
  WAIT_RESULTS,
  wakeCount,
} from "../../core/operation.ts";
import { InputError } from "../../errors.ts";
import type { Simulation, Thread } from "../../host/simulation.ts";
import type { Code } from "../../javascript/mod.ts";
import type { Cell } from "../../mcs/context.ts";
import { guarded, mendOfValue } from "./slips.ts";

export function cellAt(code: Code, word: number): Cell {
  const { simulation } = code;
  const integer = (value: unknown, method: string): number =>
    Number.isInteger(value) ? (value as number) | 0 : refuse(
      simulation,
      `${method}() takes an integer, got ${show(value)}${mendOfValue(value)}`,
    );
  const step = (action: Action, kept: unknown[] = []) =>
    running(simulation).step({ ...action, word }, kept) as number;
  const load = () => step({ kind: "load" });
  const refuseTest = (test: unknown) =>
    refuse(
      simulation,
      `spinUntil() takes a function, got ${
        show(test)
      }; write spinUntil((value) => value !== 0)`,
    );

  return code.lend(guarded<Cell>(
    {
      load,
      store(value) {
        step({ kind: "store", value: integer(value, "store") }, [value]);
        return value;
      },
      exchange: (value) =>
        step({ kind: "exchange", value: integer(value, "exchange") }),
      compareExchange: (expected, value) =>
        step({
          kind: "compareExchange",
          expected: integer(expected, "compareExchange"),
          value: integer(value, "compareExchange"),
        }),
      add: (amount) => step({ kind: "add", value: integer(amount, "add") }),
      spinUntil: code.bind(spinUntil, load, refuseTest) as Cell["spinUntil"],
      wait: (expected, timeout) =>
        WAIT_RESULTS[
          step({
            kind: "wait",
            expected: integer(expected, "wait"),
            timeout: timeoutKind(milliseconds(timeout)),
          })
        ],
      notify(count = Infinity) {
        if (count !== Infinity) integer(count, "notify");
        return step({ kind: "notify", count: wakeCount(count) });
      },
    },
    "cell",
    (problem) => refuse(simulation, problem),
  ));
}

/** It closes over nothing, so that it can be instrumented. */
function spinUntil(
  load: () => number,
  refuseTest: (test: unknown) => never,
  test: (value: number) => boolean,
): number {
  if (typeof test !== "function") refuseTest(test);
  for (;;) {
    const value = load();
    if (test(value)) return value;
  }
}

function running({ thread }: Simulation): Thread {
  if (thread) return thread;
  throw new Error("Cannot take a step outside lock() or unlock()");
}

/** Stops the check, blaming the line that is running. */
export function refuse(simulation: Simulation, problem: string): never {
  const thread = running(simulation);
  return thread.fault(
    new InputError(`Bad call${place(thread.where())}: ${problem}`),
  );
}

export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value ? "an object" : String(value);
}
