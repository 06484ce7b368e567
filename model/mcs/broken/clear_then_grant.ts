import type { Context } from "../context.ts";

/** Empties the queue and also hands the lock over. */
export function unlock({ tail, me, node }: Context): void {
  if (tail.exchange(0) === me.id) return;
  node(me.next.spinUntil((id) => id !== 0)).owner.store(1);
}
