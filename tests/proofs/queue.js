// A harness for `MpscQueue`.

/** Thread 1 pops, and each of the others pushes its list of slots. */
export function queueHarness({ MpscQueue }, lists) {
  const slots = lists.flat();
  return {
    setup: () => new MpscQueue({ capacity: slots.length }),
    run(posted, id) {
      const queue = MpscQueue.from(posted);
      if (id > 1) return lists[id - 2].forEach((slot) => queue.push(slot));
      // A lost slot keeps this loop going for ever, which is a lost-wakeup.
      const popped = slots.map(() => {
        for (;;) {
          const slot = queue.pop();
          if (slot !== undefined) return slot;
        }
      });
      const isWhole = (list) =>
        popped.filter((slot) => list.includes(slot)).join() === list.join();
      return lists.every(isWhole) && queue.pop() === undefined;
    },
    check: (_, [inOrder]) => inOrder,
  };
}
