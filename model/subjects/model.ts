// A model is a built-in lock on words of its own, where a variant has MCS's.

import { LOCK_PROPERTIES } from "../state/program.ts";
import type { Code, Copy, Subject } from "../thread/code.ts";
import { type Cell, cellAt } from "./cell.ts";
import {
  acquisitions,
  finishing,
  type Locker,
  marksOf,
} from "./acquisitions.ts";

export interface Model {
  /** The names of its words, which start at 0. */
  readonly words: readonly string[];
  /** The word whose update sets the order, if one does. */
  readonly tail?: string;
  attach(cells: Readonly<Record<string, Cell>>): Locker;
}

export function modelSubject(code: Code, { exports }: Copy): Subject {
  const { words, tail } = exports as Model;
  const { memory } = code.simulation.shared;
  const cells = code.lend(Object.fromEntries(
    words.map((name) => [name, cellAt(code, memory.add({ name }))]),
  ));
  const marks = marksOf(code, { unfinished: () => undefined });
  return {
    program: {
      ...code.simulation.commons,
      kind: "model",
      supervised: false,
      properties: LOCK_PROPERTIES,
      tail: tail === undefined ? undefined : words.indexOf(tail),
    },
    forgets: true,
    start: (copy) => [acquisitions, [
      marks,
      copy.bring(finishing),
      copy.exports,
      [cells],
      true,
    ]],
  };
}
