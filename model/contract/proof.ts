// Whether what a search has found by our locks' contract holds of their code too. Some of what
// the contract lacks shows only in the whole table, and a proof needs its leeway as well.

import { place } from "../core/lines.ts";
import type { Machine } from "../core/machine.ts";
import type { Extent } from "../core/memory.ts";
import type { Table } from "../core/table.ts";
import { StartOver } from "../errors.ts";
import { contractsOf } from "./mod.ts";

/** Throws unless a schedule that has been run by the contract is one of the real code's. */
export function requireContract({ table }: Machine): void {
  leaveContract(whyTrespassed(table));
}

/** The same for a proof, which this completes. `isBroken` searches a machine in full. */
export function proveWithLeeway(
  machine: Machine,
  isBroken: (machine: Machine) => boolean,
): void {
  const { table } = machine;
  leaveContract(whyTrespassed(table) ?? whyInterrupted(table));
  const contracts = contractsOf(table);
  if (!contracts.hasLeeway) return;
  // The search itself may come upon the first call that can notice an overlap.
  do {
    contracts.followsOverlaps = contracts.mayNoticeOverlaps;
    leaveContract(
      isBroken(machine.with({ givesLeeway: true }))
        ? "may depend on what a lock looks like in the middle of another thread's call"
        : whyTrespassed(table) ?? whyInterrupted(table),
    );
  } while (contracts.followsOverlaps !== contracts.mayNoticeOverlaps);
}

function leaveContract(why: string | undefined): void {
  if (why) throw new StartOver({ lacks: "lock code", why });
}

/** What a program does that makes any verdict by the contract void, if anything. */
function whyTrespassed(
  { system, locals, edges }: Table,
): string | undefined {
  const [contracts, { memory }] = [contractsOf({ system }), system];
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

/**
 * A thread that is stopped next to a step of the contract may really be in the middle of that call. That
 * matters only if another thread then asks or waits for a lock, as a release never waits.
 */
function whyInterrupted({ system, edges }: Table): string | undefined {
  const { stopped, isUsedAfterStop } = contractsOf({ system });
  if (!isUsedAfterStop) return undefined;
  const at = [...stopped].find(({ op }) => op.kind === "lock") ??
    edges.find(({ op, to }) => op.kind === "lock" && stopped.has(to))?.from;
  return at && `may stop a worker in the middle of a call${place(at.site.at)}`;
}
