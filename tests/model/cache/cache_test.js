import {
  assert,
  assertEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { Caches, needOf } from "../../../model/cache/msi.ts";
import { shippedTraffic } from "../../../model/cache/shipped.ts";
import {
  cacheTraffic,
  InputError,
  plotTraffic,
  verify,
  worstCase,
} from "../../../model/mod.ts";
import { testReading } from "../../support/permissions.js";

Deno.test("the MSI model matches a sequence worked out step by step", () => {
  const caches = new Caches(3, new Uint8Array(6));
  const steps = [
    // core, line, step, then the misses and invalidations so far
    [0, 0, "load", 1, 0], // S I I
    [0, 0, "load", 1, 0], // A spinner hits.
    [1, 0, "load", 2, 0], // S S I
    [0, 0, "store", 3, 1], // M I I: an upgrade is a miss.
    [0, 0, "exchange", 3, 1],
    [0, 0, "load", 3, 1],
    [1, 0, "load", 4, 1], // S S I: the spinner reads again, and core 0 keeps a copy.
    [0, 0, "load", 4, 1],
    [2, 0, "compareExchange", 5, 3], // I I M, whether or not it fails
    [1, 1, "add", 6, 3], // Another line
    [2, 0, "store", 6, 3],
    [1, 0, "exchange", 7, 4], // I M I
  ];
  for (const [core, line, kind, ...expected] of steps) {
    caches.access(core, line, needOf({ kind }));
    assertEquals([caches.misses, caches.invalidations], expected);
  }
});

Deno.test("under contention MCS stays flat, and the rest grow with the threads", () => {
  const { mcs, ...others } = cacheTraffic({ threads: [1, 4, 16] });
  assertEquals(mcs.map(({ misses }) => misses), [0, 6, 6]);
  // One miss to draw a ticket, one to serve the next, and one for each other waiter.
  assertEquals(others.ticket.map(({ misses }) => misses), [0, 5, 17]);
  for (const [, few, many] of Object.values(others)) {
    assert(many.misses > 3 * few.misses);
  }
  assertThrows(() => cacheTraffic({ threads: [65] }), InputError, "1 to 64");
});

Deno.test("over all schedules MCS's worst acquisition stops growing, and no rival's does", async () => {
  const worst = (lock) =>
    [2, 3, 4, 5].map((threads) =>
      worstCase(lock, { threads, rounds: 1 }).misses
    );
  assertEquals(worst("mcs"), [5, 7, 7, 7]);
  assertEquals(worst("ticket"), [4, 5, 6, 7]);
  assertEquals(worst("tatas"), [4, 7, 11, 16]);
  assertEquals(worst("tas"), [2, Infinity, Infinity, Infinity]);
  const { misses, schedule } = worstCase("mcs", { threads: 3, rounds: 2 });
  assertEquals(misses, 7);
  assertEquals(
    (await verify("textbook", { replay: schedule })).verdict,
    "passed",
  );
});

testReading(
  "McsLock's own misses are flat, and the manual's plot is the one that they give",
  async () => {
    const { shipped, "shipped-read": reads } = await shippedTraffic([4, 20]);
    for (const { misses, most } of shipped) {
      assert(misses > 6 && misses <= 12 && most <= 20, JSON.stringify(shipped));
    }
    assertEquals(reads.map(({ most }) => most), [0, 0]);
    const stored = await Deno.readTextFile(
      new URL("../../../docs/cache.svg", import.meta.url),
    );
    const curves = (svg) =>
      svg.match(/<polyline[^>]*>/g).filter((curve) =>
        !curve.includes("#7b3294")
      );
    assertEquals(curves(stored), curves(plotTraffic(cacheTraffic())));
    assertStringIncludes(stored, "McsLock: 1");
  },
);
