import type { Context } from "./context.ts";

/** Hands over to the successor, or empties the queue with a compare-and-swap. */
export function unlock({ tail, me, node }: Context): void {
  let next = me.next.load();
  if (next === 0) {
    if (tail.compareExchange(me.id, 0) === me.id) return;
    next = me.next.spinUntil((id) => id !== 0);
  }
  node(next).owner.store(1);
}
