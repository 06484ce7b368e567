import { assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { McsLock, MpscQueue } from "../../mod.ts";
import { deno } from "../support/commands.js";
import { testRunning } from "../support/permissions.js";

Deno.test("MpscQueue behaves as an array does on one thread", () => {
  const operations = fc.array(fc.option(fc.nat(4), { freq: 3 }), {
    maxLength: 60,
  });
  fc.assert(
    fc.property(operations, (slots) => {
      const queue = new MpscQueue({ capacity: 5 });
      const model = [];
      for (const slot of slots) {
        if (slot === null) assertEquals(queue.pop(), model.shift());
        else if (model.includes(slot)) {
          assertThrows(() => queue.push(slot), Error, "already queued");
        } else {
          queue.push(slot);
          model.push(slot);
        }
      }
    }),
    { seed: 1 },
  );
});

Deno.test("MpscQueue refuses a bad slot or buffer, and still works", () => {
  const queue = MpscQueue.init(new SharedArrayBuffer(1024), 128, {
    capacity: 4,
  });
  for (const slot of [-1, 4, 0.5, NaN]) {
    assertThrows(() => queue.push(slot), RangeError, "0 to 3");
  }
  assertThrows(() => queue.push("1"), TypeError, "number");
  assertThrows(
    () => MpscQueue.from(new McsLock().buffer),
    TypeError,
    "no queue",
  );
  queue.push(3);
  assertEquals(MpscQueue.from(queue.buffer, 128).pop(), 3);
});

testRunning(
  "the mailbox example delivers each sender's letters in order",
  async () => {
    const { stdout } = await deno(["run", "-R", "examples/mailbox.ts"]);
    const letters = stdout.trim().split("\n").map((line) =>
      parseInt(line.replace(/\D\[\d+m/g, ""))
    );
    const bySender = Object.groupBy(
      letters,
      (letter) => Math.floor(letter / 100),
    );
    assertEquals(Object.values(bySender), [[0, 1, 2, 3], [100, 101, 102, 103], [
      200,
      201,
      202,
      203,
    ]]);
  },
);
