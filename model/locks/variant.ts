// Turns a variant, a user's own `unlock` and perhaps `lock`, into a program.

import { InputError } from "../machine/errors.ts";
import { Memory } from "../machine/memory.ts";
import { acquire, defers, isUnfinished, release } from "../machine/passage.ts";
import {
  LOCK_PROPERTIES,
  type Program,
  type Size,
} from "../machine/program.ts";
import { running } from "../machine/replay.ts";
import { type Cell, cellAt, refuse, show } from "./cell.ts";
import { standardLock } from "./standard_lock.ts";

/** One thread's place in the queue. */
export interface QueueNode {
  /** The thread's id, from 1. The id 0 means "no node". */
  readonly id: number;
  /** The id of the node behind this one. */
  readonly next: Cell;
  /** Non-zero once this node has been handed the lock. */
  readonly owner: Cell;
}

/** What a variant's functions are called with. */
export interface Context {
  /** The id of the last node in the queue. */
  readonly tail: Cell;
  /** The calling thread's node. */
  readonly me: QueueNode;
  /** Finds a node by its id. */
  readonly node: (id: number) => QueueNode;
}

/** An MCS lock with your own `unlock`: the exports of a variant file. */
export interface Variant {
  /** How the standard `lock` waits: `"spin"`, the default, or `"park"`. */
  readonly waiting?: string;
  /** Replaces the standard `lock`. */
  lock?(context: Context): unknown;
  /** Releases the lock. */
  unlock(context: Context): unknown;
}

export function variantProgram(variant: Variant, size: Size): Program {
  const { waiting = "spin" } = variant;
  if (waiting !== "spin" && waiting !== "park") {
    throw new InputError(
      `The export "waiting" must be "spin" or "park", got ${show(waiting)}`,
    );
  }
  const unlock = exported(variant, "unlock");
  const lock = variant.lock === undefined
    ? (context: Context) => standardLock(context, waiting === "park")
    : exported(variant, "lock");

  const memory = new Memory(size.threads);
  const tailWord = memory.add({ name: "tail", field: "tail" });
  const tail = cellAt(tailWord);
  const nodes = Array.from({ length: size.threads + 1 }, (_, id) => {
    const [next, owner] = ["next", "owner"].map((field) =>
      cellAt(memory.add({ name: `node${id}.${field}`, field, node: id }))
    );
    return Object.freeze({ id, next, owner });
  });
  const node = (id: number): QueueNode =>
    (typeof id === "number" && nodes[id]) || refuse(
      node,
      `unknown node ${
        show(id)
      }; the ids are integers from 0 to ${size.threads}`,
    );
  const contexts = nodes.map((me) => Object.freeze({ tail, me, node }));

  return {
    kind: "variant",
    threads: size.threads,
    memory,
    routine(id) {
      acquire(() => lock(contexts[id]));
      release(() => unlock(contexts[id]));
    },
    repeats: size.rounds,
    properties: LOCK_PROPERTIES,
    tail: tailWord,
  };
}

function exported(
  variant: Variant,
  name: "lock" | "unlock",
): (context: Context) => void {
  const code = variant[name];
  if (typeof code !== "function") {
    throw new InputError(
      `The export "${name}" must be a function, got ${show(code)}`,
    );
  }
  const deferred = new InputError(
    `${name}() must be a plain function, not async or a generator: each call on a cell is a step already`,
  );
  if (defers(code)) throw deferred;
  return (context) => {
    if (isUnfinished(code.call(variant, context))) running().veto(deferred);
  };
}
