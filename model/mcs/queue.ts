// The shared words of an MCS lock: the tail, and a node for each thread.

import type { Cell, QueueNode } from "./context.ts";

/** `add` makes a word. The nodes are by id, and that of id 0 stands for a null pointer. */
export function queueOf(
  threads: number,
  add: (word: { name: string; field: string; node?: number }) => Cell,
): { tail: Cell; nodes: QueueNode[] } {
  const tail = add({ name: "tail", field: "tail" });
  const nodes = Array.from({ length: threads + 1 }, (_, id) => {
    const [next, owner] = ["next", "owner"].map((field) =>
      add({ name: `node${id}.${field}`, field, node: id })
    );
    return { id, next, owner };
  });
  return { tail, nodes };
}
