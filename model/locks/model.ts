// A model is a built-in lock on words of its own, where a variant has MCS's.

import { Memory, type Word } from "../machine/memory.ts";
import { acquire, release } from "../machine/passage.ts";
import {
  LOCK_PROPERTIES,
  type Program,
  type Size,
} from "../machine/program.ts";
import { type Cell, cellAt } from "./cell.ts";

/** Declares a word, which starts at 0. The `tail` is the one that sets the order. */
export type Declare = (
  name: string,
  role?: { tail?: true; claim?: Cell },
) => Cell;

/** Declares the words, and returns `lock`, which returns its `unlock`. */
export type Model = (declare: Declare, threads: number) => () => () => void;

export function modelProgram(model: Model, size: Size): Program {
  const memory = new Memory(size.threads);
  const words = new Map<Cell | undefined, Word["claim"]>();
  let tail: number | undefined;
  const lock = model((name, role = {}) => {
    const word = memory.add({ name, claim: words.get(role.claim) });
    const cell = cellAt(word);
    words.set(cell, word);
    if (role.tail) tail = word;
    return cell;
  }, size.threads);

  return {
    kind: "model",
    threads: size.threads,
    memory,
    routine() {
      let unlock = () => {};
      acquire(() => void (unlock = lock()));
      release(unlock);
    },
    repeats: size.rounds,
    properties: LOCK_PROPERTIES,
    tail,
  };
}
