// Each case is a test of its own. Every eighth goes through the public `verify`, and its thread.

import { assertEquals } from "@std/assert";
import { verify } from "../../model/mod.ts";
import { casesIn, judge } from "../support/cases.js";
import { testRunning } from "../support/permissions.js";
import { sample } from "../support/sample.js";

const FOLDERS = [
  "harnesses",
  "async",
  "edges",
  "host",
  "locks",
  "programs",
  "truth",
];
const mayRead =
  Deno.permissions.querySync({ name: "read" }).state === "granted";

const publicly = (url, options) => verify(url, { ...options, live: false });

for (const folder of mayRead ? FOLDERS : []) {
  const cases = folder === "truth"
    ? casesIn(folder)
    : sample(casesIn(folder), 6);
  for (const [index, each] of cases.entries()) {
    testRunning(
      `${folder}/${each.name} is ${each.expected.join(" or ")}`,
      async () => {
        const { assumptions, verdict } = await judge(
          each,
          { runs: 100 },
          index % 8 === 0 ? publicly : undefined,
        );
        if (folder !== "harnesses") return;
        const readsClock = each.text.includes(".now()");
        assertEquals(
          assumptions.length > 0,
          verdict === "verified" && readsClock,
          "Only clocks need assumptions",
        );
      },
    );
  }
}
