// The locks whose cache traffic is counted, and where their words lie.

import { CATALOGUE } from "../locks/catalogue.ts";
import { Automaton } from "../machine/automaton.ts";
import { Folder } from "../machine/loops.ts";
import type { Program, Size } from "../machine/program.ts";

/** The four locks that are compared. */
export type LockName = "mcs" | "ticket" | "tatas" | "tas";

export const LOCKS: readonly LockName[] = ["mcs", "ticket", "tatas", "tas"];

export function programOf(lock: LockName, size: Size): Program {
  return CATALOGUE.get(lock === "mcs" ? "textbook" : lock)!.program(size);
}

export function automatonOf(program: Program): Automaton {
  return new Automaton(program, new Folder(program.memory, true));
}

/** By word, its cache line. A word that is in no node has a line to itself. */
export function linesOf({ memory }: Program, nodesPerLine = 1): number[] {
  return memory.words.map(({ node }, word, { length }) =>
    node === undefined ? word : length + Math.ceil(node / nodesPerLine)
  );
}
