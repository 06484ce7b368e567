import type { Context } from "../context.ts";

export const waiting = "park";

/** Grants, then wakes. */
export function unlock({ tail, me, node }: Context): void {
  let next = me.next.load();
  if (next === 0) {
    if (tail.compareExchange(me.id, 0) === me.id) return;
    next = me.next.spinUntil((id) => id !== 0);
  }
  node(next).owner.store(1);
  node(next).owner.notify();
}
