// A data race: two threads are about to touch the same byte, one of them writing and
// one of them plainly.

import { addressesOf, type Block, type PlainAccess } from "../objects/bytes.ts";

/** What one thread is about to do: a block of plain accesses, or one atomic access. */
export type Touch = Block | PlainAccess;

export interface Race {
  /** The thread whose step this is, and the other one. */
  readonly threads: readonly [number, number];
  readonly touches: readonly [Block, Touch];
  readonly address: number;
}

/** The first byte on which they clash, or -1. */
export function clash(block: Block, other: Touch): number {
  if ("accesses" in other) {
    return Math.max(overlap(block, other), overlap(other, block));
  }
  return addressesOf(other).find((address) =>
    block.left.has(address) || (other.writes && block.found.has(address))
  ) ?? -1;
}

/** The index of the access by which a block takes part in a clash on a byte. */
export function culprit(block: Block, other: Touch, address: number): number {
  const otherWrites = "accesses" in other
    ? other.left.has(address)
    : other.writes;
  const covers = (access: PlainAccess) =>
    address >= access.address && address < access.address + access.length;
  const write = block.accesses.findIndex((each) => covers(each) && each.writes);
  return write >= 0 || !otherWrites ? write : block.accesses.findIndex(covers);
}

function overlap(writer: Block, other: Block): number {
  for (const address of writer.left.keys()) {
    if (other.left.has(address) || other.found.has(address)) return address;
  }
  return -1;
}
