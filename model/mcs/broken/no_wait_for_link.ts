import type { Context } from "../context.ts";

/** Leaves when the successor has swapped the tail but not linked yet. */
export function unlock({ tail, me, node }: Context): void {
  const next = me.next.load();
  if (next === 0) tail.compareExchange(me.id, 0);
  else node(next).owner.store(1);
}
