// A data race: two threads are about to touch the same byte, one of them writing and
// one of them plainly.

import {
  addressesOf,
  type Block,
  type PlainAccess,
  type Touch,
} from "../bytes.ts";
import type { Machine } from "../machine.ts";
import type { Monitor } from "../monitors.ts";
import { NO_WORD, stored } from "../operation.ts";
import { field, SLEEP, type State } from "../state.ts";
import { plainEdge } from "../steps/words.ts";

export const DATA_RACE: Monitor<Machine> = {
  property: "data-race",
  plain(machine, state, thread, block) {
    machine.race = undefined;
    for (let other = 0; other < machine.threads; other++) {
      const touch = other !== thread && nextTouch(machine, state, other);
      const address = touch ? clash(block, touch) : -1;
      if (!touch || address < 0) continue;
      machine.race = {
        threads: [thread, other],
        touches: [block, touch],
        address,
      };
      return true;
    }
    return false;
  },
};

/** The bytes that a thread's next step reads or writes. */
function nextTouch(
  machine: Machine,
  state: State,
  thread: number,
): Touch | undefined {
  const local = machine.local(state, thread);
  const { op } = local;
  if (op.kind === "plain") {
    return plainEdge(machine, state, thread, local).block;
  }
  if (op.word === NO_WORD || op.kind === "notify") return undefined;
  if (field(state, thread, SLEEP) > 0) return undefined;
  const { words, values } = machine.system.memory;
  const word = words[op.word];
  const value = values[machine.read(state, op.word)];
  return { ...word.bytes!, writes: stored(op, value, word) !== undefined };
}

/** The first byte on which they clash, or -1. */
function clash(block: Block, other: Touch): number {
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
