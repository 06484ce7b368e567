// Each file in cases/ opens with its size and its verdict, which are model-labelled.

import { assert, assertEquals } from "@std/assert";
import { checkUrl } from "../../model/host/load.ts";
import { formatReport } from "../../model/mod.ts";
import { settle } from "../../model/options.ts";
import { testReading } from "../support/permissions.js";

testReading(
  "every case gets its verdict, each violation replays, and only clocks need assumptions",
  async () => {
    const folder = new URL("cases/", import.meta.url);
    for (const { name } of Deno.readDirSync(folder)) {
      const url = new URL(name, folder);
      const text = Deno.readTextFileSync(url);
      const [, threads, rounds, expected] = /(\d+)x(\d+) expect: (.*)/.exec(
        text,
      );
      const check = (options) =>
        checkUrl(url.href, { name, settings: settle(options) });
      const report = await check({
        threads: +threads,
        rounds: +rounds,
        runs: 100,
      });
      assert(
        expected.split(" or ").includes(report.property ?? report.verdict),
        formatReport(report),
      );
      assertEquals(
        report.assumptions.length > 0,
        report.verdict === "verified" && text.includes(".now()"),
        name,
      );
      if (report.schedule) {
        assertEquals(
          (await check({ replay: report.schedule })).trace,
          report.trace,
        );
      }
    }
  },
);
