// The locks whose cache traffic is counted, and where their words lie.

import { Budget } from "../budget.ts";
import type { Program, Size } from "../state/program.ts";
import type { Table } from "../state/table.ts";
import { Simulation } from "../runtime/simulation.ts";
import { CATALOGUE } from "../subjects/catalogue.ts";
import { subjectOf } from "../subjects/subject.ts";
import { ExactCode } from "../thread/exact/code.ts";
import { fromText } from "../thread/exact/sources.ts";

/** The four locks that are compared. */
export type LockName = "mcs" | "ticket" | "tatas" | "tas";

export const LOCKS: readonly LockName[] = ["mcs", "ticket", "tatas", "tas"];

export function tableOf(lock: LockName, size: Size): Table {
  const { code: exports, isModel } = CATALOGUE.get(
    lock === "mcs" ? "textbook" : lock,
  )!;
  const source = fromText(exports as object);
  const scale = { ...size, crashes: 0, workers: 0, timeouts: "any" } as const;
  const code = new ExactCode(new Simulation(scale, new Budget()), source);
  const rules = {
    properties: [],
    granularity: "block",
    onGrowth() {},
  } as const;
  return code.engine(subjectOf(lock, code, isModel), rules).table();
}

/** By word, its cache line. A word that is in no node has a line to itself. */
export function linesOf({ memory }: Program, nodesPerLine = 1): number[] {
  return memory.words.map(({ node }, word, { length }) =>
    node === undefined ? word : length + Math.ceil(node / nodesPerLine)
  );
}
