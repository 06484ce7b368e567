// Names for the words of this package's own locks and conditions, which are known by the
// magic word that they begin with.

import * as condition from "../../lock/condition/protocol.ts";
import * as lock from "../../lock/mutex/protocol.ts";
import { HOST } from "../../lock/mutex/known_threads.ts";
import { LOCK_SHAPE } from "../../lock/mutex/shape.ts";
import { owner, USED } from "../../lock/pool.ts";
import {
  CAPACITY,
  ID,
  LINE_PAIR,
  MAGIC,
  PATIENCE,
  type Shape,
} from "../../lock/region.ts";

interface Names {
  readonly shape: Shape;
  readonly header: Readonly<Record<string, number>>;
  readonly node: Readonly<Record<string, (node: number) => number>>;
}

const COMMON = {
  magic: MAGIC,
  capacity: CAPACITY,
  patience: PATIENCE,
  id: ID,
  used: USED,
};

const OURS: readonly Names[] = [{
  shape: LOCK_SHAPE,
  header: {
    ...COMMON,
    host: HOST,
    holder: lock.LOCK,
    tail: lock.TAIL,
    head: lock.HEAD,
    stamps: lock.STAMPS,
    renewals: lock.RENEWALS,
  },
  node: { owner, next: lock.next, signal: lock.signal, stamp: lock.stamp },
}, {
  shape: condition.CONDITION_SHAPE,
  header: { ...COMMON, tickets: condition.TICKETS },
  node: {
    owner,
    state: condition.state,
    ticket: condition.ticket,
    signal: condition.signal,
  },
}];

/** How many words before an index to look for the start of a structure. */
const MAX_DISTANCE = 2 ** 14;

/** As in `lock.tail` and `lock.node2.next`, given a buffer's first contents and a word's index. */
export function nameInOurs(
  bytes: Uint8Array,
  index: number,
): string | undefined {
  const words = new Int32Array(bytes.buffer, 0, bytes.length >> 2);
  for (let start = index; start >= Math.max(index - MAX_DISTANCE, 0); start--) {
    const names = OURS.find(({ shape }) => shape.magic === words[start]);
    if (!names) continue;
    const { shape, header, node } = names;
    const offset = index - start;
    if (offset >= shape.length(words[start + CAPACITY])) return undefined;
    const row = Math.floor(offset / LINE_PAIR);
    const name = row === 0
      ? Object.keys(header).find((key) => header[key] === offset)
      : Object.keys(node).find((key) => node[key](row) === offset);
    return name && `${shape.noun}.${row > 0 ? `node${row}.` : ""}${name}`;
  }
}
