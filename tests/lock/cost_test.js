// What a call costs in shared reads, which no benchmark on two cores can show.

import { assertEquals } from "@std/assert";
import { McsLock } from "../../mod.ts";
import { drawTicket, enqueue } from "../../lock/mutex/protocol.ts";
import { claim } from "../../lock/pool.ts";

/** The loads of a `tryAcquire` that finds the lock free, and its waiters yet to wake. */
function loadsBehind(waiters) {
  const lock = new McsLock();
  const words = new Int32Array(lock.buffer);
  const guard = lock.acquire();
  for (let node = 1; node <= waiters; node++) {
    enqueue(words, claim(words, node, node), drawTicket(words, node));
  }
  guard[Symbol.dispose]();

  const { load } = Atomics;
  let loads = 0;
  Atomics.load = (...args) => (loads++, load(...args));
  try {
    assertEquals(lock.tryAcquire(), undefined);
  } finally {
    Atomics.load = load;
  }
  return loads;
}

Deno.test("a caller that comes during a handover reads no more for a long queue", () => {
  assertEquals(loadsBehind(64), loadsBehind(1));
});
