// A shared word as the models see it: each call is one small step.

import { InputError } from "../machine/errors.ts";
import {
  milliseconds,
  patience,
  WAIT_RESULTS,
  wakeCount,
} from "../machine/operation.ts";
import { running } from "../machine/replay.ts";
import { type Callee, place, siteOf } from "../machine/site.ts";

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

export function cellAt(word: number): Cell {
  const integer = (value: unknown, callee: Callee): number =>
    Number.isInteger(value)
      ? (value as number) | 0
      : refuse(callee, `${callee.name}() takes an integer, got ${show(value)}`);

  const cell: Cell = {
    load: () => running().step("load", word, 0, 0, cell.load) as number,
    store(value) {
      running().step("store", word, integer(value, cell.store), 0, cell.store);
      return value;
    },
    exchange(value) {
      const a = integer(value, cell.exchange);
      return running().step("exchange", word, a, 0, cell.exchange) as number;
    },
    compareExchange(expected, value) {
      const callee = cell.compareExchange;
      const a = integer(expected, callee);
      const b = integer(value, callee);
      return running().step("compareExchange", word, a, b, callee) as number;
    },
    add(amount) {
      const a = integer(amount, cell.add);
      return running().step("add", word, a, 0, cell.add) as number;
    },
    spinUntil(test) {
      const callee = cell.spinUntil;
      if (typeof test !== "function") {
        refuse(callee, `spinUntil() takes a function, got ${show(test)}`);
      }
      for (const replay = running();;) {
        const value = replay.step("load", word, 0, 0, callee) as number;
        if (test(value)) return value;
      }
    },
    wait(expected, timeout) {
      const a = integer(expected, cell.wait);
      const b = patience(milliseconds(timeout));
      const outcome = running().step("wait", word, a, b, cell.wait);
      return WAIT_RESULTS[outcome as number];
    },
    notify(count = Infinity) {
      if (count !== Infinity) integer(count, cell.notify);
      const a = wakeCount(count);
      return running().step("notify", word, a, 0, cell.notify) as number;
    },
  };
  return Object.freeze(cell);
}

/** Stops the check, blaming the line that called `callee`. */
export function refuse(callee: Callee, problem: string): never {
  const where = place(siteOf(callee).at);
  return running().fault(new InputError(`Bad call${where}: ${problem}`));
}

export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value ? "an object" : String(value);
}
