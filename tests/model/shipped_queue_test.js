import { assert, assertEquals } from "@std/assert";
import * as shipped from "../../lock/mpsc_protocol.ts";
import { assertVerified, verify } from "../../model/mod.ts";
import { mutantOf } from "../harnesses/rewritten.js";
import { testReading } from "../support/permissions.js";

/** Thread 1 pops, and each of the others pushes its list of slots. */
function queue({ push, pop, QUEUE_SHAPE }, lists) {
  const slots = lists.flat();
  return {
    setup: () => new SharedArrayBuffer(4 * QUEUE_SHAPE.length(slots.length)),
    run(buffer, id) {
      const words = new Int32Array(buffer);
      if (id > 1) {
        return lists[id - 2].forEach((slot) => assert(push(words, slot)));
      }
      // A lost slot keeps this loop going for ever, which is a lost-wakeup.
      const popped = slots.map(() => {
        for (;;) {
          const slot = pop(words);
          if (slot !== undefined) return slot;
        }
      });
      for (const list of lists) {
        assertEquals(popped.filter((slot) => list.includes(slot)), list);
      }
      assertEquals(pop(words), undefined);
    },
    check: (buffer) => new Int32Array(buffer).every((word) => word === 0),
  };
}

for (const lists of [[[0, 1], [2, 3]], [[0], [1], [2]]]) {
  Deno.test(`mpsc_protocol.ts loses, doubles and reorders nothing of ${JSON.stringify(lists)}`, () =>
    assertVerified(queue(shipped, lists), { threads: lists.length + 1 }));
}

const MUTANTS = {
  "clears the tail with an exchange": [
    "Atomics.compareExchange(words, TAIL, node, NONE)",
    "Atomics.exchange(words, TAIL, NONE)",
  ],
  "drops a node whose link is late": ["Atomics.store(words, HEAD, node);", ""],
  "reads the head without clearing it": [
    "Atomics.exchange(words, HEAD, NONE)",
    "Atomics.load(words, HEAD)",
  ],
  "swaps the tail in two steps": [
    "Atomics.exchange(words, TAIL, node)",
    "Atomics.load(words, TAIL); Atomics.store(words, TAIL, node)",
  ],
};

for (const [name, edit] of Object.entries(MUTANTS)) {
  testReading(`a queue that ${name} is caught`, async () => {
    const mutant = await mutantOf("mpsc_protocol.ts", [edit]);
    assertEquals(
      (await verify(queue(mutant, [[0, 1], [2]]))).verdict,
      "violated",
    );
  });
}
