// A mirror of lock/protocol.ts and lock/waiting.ts for waiters that never give up.
// A test holds it to the very steps of those files, for one turn of each spin.

import { summarised } from "./summary.ts";
import type { Model } from "./model.ts";

const [NONE, RESERVED, FIRST_POOLED] = [0, 1, 2];
const [FREE, WAITING, PARKED, GRANTED] = [0, 1, 2, 3];
const RELEASED = -1;

export const shipped: Model = (declare, threads) => {
  const tail = declare("tail", { tail: true });
  const waiters = declare("waiters");
  const nodes = Array.from({ length: 2 * threads + 4 }, (_, id) => {
    const owner = declare(`node${id}.owner`);
    const claim = id === RESERVED ? tail : owner;
    return { owner, next: declare(`node${id}.next`, { claim }) };
  });

  const count = summarised((change: number): void => void waiters.add(change));

  const lock = summarised((): number => {
    if (tail.compareExchange(NONE, RESERVED) === NONE) return RESERVED;
    count(1);
    const me = join();
    if (nodes[me].owner.load() !== GRANTED) sleep(me);
    count(-1);
    return me;
  });

  const join = summarised((): number => {
    let me = FIRST_POOLED;
    while (nodes[me].owner.compareExchange(FREE, WAITING) !== FREE) {
      me = me + 1 < nodes.length ? me + 1 : FIRST_POOLED;
    }
    enqueue(me);
    return me;
  });

  function enqueue(me: number): void {
    const predecessor = tail.exchange(me);
    if (predecessor !== NONE) {
      if (nodes[predecessor].next.exchange(me) !== RELEASED) return;
      free(predecessor);
    }
    nodes[me].owner.store(GRANTED);
  }

  function sleep(me: number): void {
    const { owner } = nodes[me];
    while (owner.compareExchange(WAITING, PARKED) !== GRANTED) {
      if (owner.wait(PARKED) === "ok" && owner.load() === GRANTED) return;
    }
  }

  function unlock(me: number): void {
    if (tail.compareExchange(me, NONE) !== me) return handOver(me);
    if (me !== RESERVED) nodes[me].owner.store(FREE);
  }

  function handOver(me: number): void {
    const successor = nodes[me].next.exchange(RELEASED);
    if (successor === NONE) return;
    free(me);
    const { owner, next } = nodes[successor];
    const second = next.load();
    if (owner.exchange(GRANTED) === PARKED) owner.notify();
    if (second === NONE || nodes[second].owner.load() !== PARKED) return;
    nodes[second].owner.notify();
  }

  function free(id: number): void {
    nodes[id].next.store(NONE);
    if (id !== RESERVED) nodes[id].owner.store(FREE);
  }

  return () => {
    const me = lock();
    return () => unlock(me);
  };
};
