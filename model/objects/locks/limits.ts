// What the contract lacks, and can only be told from the whole table.

import { place } from "../../lines.ts";
import type { Local, Table } from "../../state/table.ts";
import type { Extent } from "../memory.ts";

/** What a program does that makes any verdict by the contract void, if anything. */
export function whyTrespassed(
  { program, locals, edges }: Table,
): string | undefined {
  const { contracts, memory } = program;
  const isInRegion = (bytes?: Extent) =>
    bytes &&
    contracts.regions.all.some(({ address, length }) =>
      bytes.address < address + length && address < bytes.address + bytes.length
    );
  const at =
    locals.find(({ op }) => isInRegion(memory.words[op.word]?.bytes)) ??
      edges.find(({ block }) => block?.accesses.some(isInRegion))?.from;
  return at &&
    `touches the memory of a lock or a condition${place(at.site.at)}`;
}

/** A thread that is stopped next to a step of the contract may really be in the middle of that call. */
export function whyInterrupted({ program, edges }: Table): string | undefined {
  const isStopped = (local: Local) => program.facts.stopped?.has(local);
  const at =
    [...program.facts.stopped ?? []].find(({ op }) => op.kind === "lock") ??
      edges.find(({ op, to }) => op.kind === "lock" && isStopped(to))?.from;
  return at && `may stop a worker in the middle of a call${place(at.site.at)}`;
}
