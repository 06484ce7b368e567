export function unlock({ tail, me, node }) {
  const next = me.next.load();
  if (next === 0) tail.store(0);
  else node(next).owner.store(1);
}
