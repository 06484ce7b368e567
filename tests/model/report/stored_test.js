// The files in stored/ are reports of format 1, as version 0.1.0 wrote them.

import { assertEquals, assertStringIncludes } from "@std/assert";
import { formatReport, renderHtml, verify } from "../../../model/mod.ts";
import { testReading, testRunning } from "../../support/permissions.js";

const NAMES =
  "no-wait-for-link park-notify-first swap-only tas textbook late_notify futex_mutex_fair ticket_wake_one spin_thousand";

for (const name of NAMES.split(" ")) {
  testReading(
    `the stored report of ${name} prints and renders, and its schedule replays`,
    async () => {
      const stored = JSON.parse(
        await Deno.readTextFile(
          new URL(`stored/${name}.json`, import.meta.url),
        ),
      );
      const gist = stored.headline ?? "the loop at standard_lock.ts";
      assertStringIncludes(formatReport(stored), gist);
      assertStringIncludes(renderHtml(stored), gist.slice(0, 20));
      if (!stored.schedule) return;
      const subject = stored.subject.includes("/")
        ? new URL(
          `../../../${stored.subject.replace("cases/", "cases/harnesses/")}`,
          import.meta.url,
        )
        : stored.subject;
      const { property, headline } = await verify(subject, {
        replay: stored.schedule,
      });
      assertEquals([property, headline], [stored.property, stored.headline]);
    },
  );
}

// These two are from the release with `v3` schedules. A reader that queues takes one step more now.
for (
  const [name, fits] of [["holder_exits", true], ["read_behind_a_write", false]]
) {
  testRunning(
    `the stored report of ${name} prints, and its violation comes back`,
    async () => {
      const stored = JSON.parse(
        await Deno.readTextFile(
          new URL(`stored/${name}.json`, import.meta.url),
        ),
      );
      assertStringIncludes(formatReport(stored), stored.headline);
      const { property, headline, warnings } = await verify(
        new URL(`../../../${stored.subject}`, import.meta.url),
        { replay: stored.schedule },
      );
      assertEquals([property, headline, warnings.length], [
        stored.property,
        stored.headline,
        fits ? 0 : 1,
      ]);
    },
  );
}
