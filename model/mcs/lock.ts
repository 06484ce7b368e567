import type { Context } from "./context.ts";

/** The `lock` of a variant that brings none. */
export function standardLock({ tail, me, node }: Context, park: boolean): void {
  me.next.store(0);
  me.owner.store(0);
  const predecessor = tail.exchange(me.id);
  if (predecessor === 0) return;
  node(predecessor).next.store(me.id);
  if (!park) me.owner.spinUntil((granted) => granted !== 0);
  else while (me.owner.load() === 0) me.owner.wait(0);
}
