import type { Context } from "../context.ts";

/** Releases with exchange alone, as on a machine without compare-and-swap. */
export function unlock({ tail, me, node }: Context): void {
  if (me.next.load() !== 0) {
    node(me.next.load()).owner.store(1);
    return;
  }
  const last = tail.exchange(0);
  if (last === me.id) return;
  const usurper = tail.exchange(last);
  const next = me.next.spinUntil((id) => id !== 0);
  if (usurper === 0) node(next).owner.store(1);
  else node(usurper).next.store(next);
}
