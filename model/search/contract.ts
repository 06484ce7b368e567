// Whether what a search has found by our locks' contract holds of their code too. Some of what
// the contract lacks shows only in the whole table, and a proof needs its leeway as well.

import { BeyondContract } from "../errors.ts";
import { place } from "../lines.ts";
import { Machine } from "../machine/machine.ts";
import type { Extent } from "../objects/memory.ts";
import type { Local, Table } from "../state/table.ts";
import { searchExhaustively } from "./exhaustive.ts";
import { type Progress, type SearchOptions, toEnd } from "./search.ts";

/** Throws unless a schedule that has been run by the contract is one of the real code's. */
export function requireContract({ table }: Machine): void {
  const why = whyTrespassed(table);
  if (why) throw new BeyondContract(why);
}

/** The same for a proof, which this completes. */
export function proveWithLeeway(
  machine: Machine,
  options: SearchOptions,
  progress: Progress,
): void {
  const { table, properties, program: { facts } } = machine;
  let why = whyTrespassed(table) ?? whyInterrupted(table);
  if (!why && facts.hasLeeway) {
    facts.givesLeeway = true;
    try {
      const { moves, doubt } = toEnd(
        searchExhaustively(new Machine(table, properties), options, progress),
      );
      if (doubt) throw doubt;
      why = moves
        ? "may depend on what a lock looks like in the middle of another thread's call"
        : whyTrespassed(table) ?? whyInterrupted(table);
    } finally {
      facts.givesLeeway = false;
    }
  }
  if (why) throw new BeyondContract(why);
}

/** What a program does that makes any verdict by the contract void, if anything. */
function whyTrespassed(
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
function whyInterrupted({ program, edges }: Table): string | undefined {
  const isStopped = (local: Local) => program.facts.stopped?.has(local);
  const at =
    [...program.facts.stopped ?? []].find(({ op }) => op.kind === "lock") ??
      edges.find(({ op, to }) => op.kind === "lock" && isStopped(to))?.from;
  return at && `may stop a worker in the middle of a call${place(at.site.at)}`;
}
