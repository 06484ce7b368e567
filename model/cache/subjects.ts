// The locks whose cache traffic is counted, and where their words lie.

import type { Program, Size } from "../machine/program.ts";
import type { Table } from "../machine/table.ts";
import { loadGraph } from "../source/graph.ts";
import { CATALOGUE } from "../subjects/catalogue.ts";
import { newWorld, subjectOf } from "../subjects/subject.ts";
import type { Engine } from "../thread/code.ts";
import { ExactCode, type Source } from "../thread/exact/code.ts";
import { fromFiles, fromText } from "../thread/exact/sources.ts";

/** The four locks that are compared. */
export type LockName = "mcs" | "ticket" | "tatas" | "tas";

export const LOCKS: readonly LockName[] = ["mcs", "ticket", "tatas", "tas"];

export function tableOf(lock: LockName, size: Size): Table {
  const { code: exports, isModel } = CATALOGUE.get(
    lock === "mcs" ? "textbook" : lock,
  )!;
  return engineOf(lock, fromText(exports as object), size, isModel).table();
}

/** Gives engines for `McsLock`'s own code. */
export async function loadShipped(): Promise<(size: Size) => Engine> {
  const source = fromFiles(
    await loadGraph(CATALOGUE.get("shipped")!.code as string),
  );
  return (size) => engineOf("shipped", source, size);
}

function engineOf(
  name: string,
  source: Source,
  size: Size,
  isModel?: boolean,
): Engine {
  const scale = { ...size, crashes: 0 };
  const code = new ExactCode(newWorld(scale), source);
  const rules = { properties: [], grain: "block", onGrowth() {} } as const;
  return code.engine(subjectOf(name, code, scale, isModel), rules);
}

/** By word, its cache line. A word that is in no node has a line to itself. */
export function linesOf({ memory }: Program, nodesPerLine = 1): number[] {
  return memory.words.map(({ node }, word, { length }) =>
    node === undefined ? word : length + Math.ceil(node / nodesPerLine)
  );
}
