import type { Context } from "../context.ts";

/** Tests the tail and clears it in two steps. */
export function unlock({ tail, me, node }: Context): void {
  if (tail.load() === me.id) tail.store(0);
  else node(me.next.spinUntil((id) => id !== 0)).owner.store(1);
}
