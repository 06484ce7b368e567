import { assertEquals } from "@std/assert";
import { casesIn, judge } from "../support/cases.js";
import { testReading, testRunning } from "../support/permissions.js";

testReading(
  "every harness gets its verdict, each violation replays, and only clocks need assumptions",
  async () => {
    for (const each of casesIn("harnesses")) {
      const { assumptions, verdict } = await judge(each, { runs: 100 });
      assertEquals(
        assumptions.length > 0,
        verdict === "verified" && each.text.includes(".now()"),
        each.name,
      );
    }
  },
);

for (const folder of ["async", "edges", "host", "locks", "programs"]) {
  testRunning(
    `every case in ${folder} gets its verdict, and each violation replays`,
    async () => {
      for (const each of casesIn(folder)) await judge(each, { runs: 100 });
    },
  );
}
