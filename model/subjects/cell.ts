// A shared word as the models see it: each call is one small step.

import { InputError } from "../errors.ts";
import { place } from "../lines.ts";
import {
  type Kind,
  milliseconds,
  timeoutKind,
  WAIT_RESULTS,
  wakeCount,
} from "../state/operation.ts";
import type { Simulation, Thread } from "../runtime/simulation.ts";
import type { Code } from "../thread/code.ts";

/** A shared 32-bit word. Each call is one step, and means what it does in `Atomics`. */
export interface Cell {
  /** Returns the value. */
  load(): number;
  /** Writes a value, and returns it. */
  store(value: number): number;
  /** Writes a value, and returns the old one. */
  exchange(value: number): number;
  /** Writes a value if the cell holds `expected`, and returns the old one. */
  compareExchange(expected: number, value: number): number;
  /** Adds to the value, and returns the old one. */
  add(amount: number): number;
  /** Loads until the value passes `test`, and returns that value. */
  spinUntil(test: (value: number) => boolean): number;
  /** Sleeps until notified, if the cell holds `expected`. A timeout may expire at any point. */
  wait(expected: number, timeout?: number): "ok" | "not-equal" | "timed-out";
  /** Wakes the oldest `count` sleepers, by default all, and returns how many it woke. */
  notify(count?: number): number;
}

export function cellAt(code: Code, word: number): Cell {
  const { simulation } = code;
  const integer = (value: unknown, method: string): number =>
    Number.isInteger(value)
      ? (value as number) | 0
      : refuse(simulation, `${method}() takes an integer, got ${show(value)}`);
  const step = (kind: Kind, a = 0, b = 0, kept: unknown[] = []) =>
    running(simulation).step(kind, word, a, b, 0, kept) as number;
  const load = () => step("load");
  const refuseTest = (test: unknown) =>
    refuse(simulation, `spinUntil() takes a function, got ${show(test)}`);

  return code.lend(Object.freeze<Cell>({
    load,
    store(value) {
      step("store", integer(value, "store"), 0, [value]);
      return value;
    },
    exchange: (value) => step("exchange", integer(value, "exchange")),
    compareExchange(expected, value) {
      const [a, b] = [expected, value].map((each) =>
        integer(each, "compareExchange")
      );
      return step("compareExchange", a, b);
    },
    add: (amount) => step("add", integer(amount, "add")),
    spinUntil: code.bind(spinUntil, load, refuseTest) as Cell["spinUntil"],
    wait: (expected, timeout) =>
      WAIT_RESULTS[
        step(
          "wait",
          integer(expected, "wait"),
          timeoutKind(milliseconds(timeout)),
        )
      ],
    notify(count = Infinity) {
      if (count !== Infinity) integer(count, "notify");
      return step("notify", wakeCount(count));
    },
  }));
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
