import type { Context } from "../context.ts";

/** Waits for the link with a plain loop instead of `spinUntil`. */
export function unlock({ tail, me, node }: Context): void {
  if (me.next.load() === 0 && tail.compareExchange(me.id, 0) === me.id) return;
  while (me.next.load() === 0) { /* the link is on its way */ }
  node(me.next.load()).owner.store(1);
}
