// A later version of schedules has steps and choices that an earlier one lacks. Each file in
// cases/versions has a schedule that a release wrote, and that would go astray at one of them.

import { assertEquals } from "@std/assert";
import { readdirSync, readFileSync } from "node:fs";
import { verify } from "../../../model/mod.ts";
import { testReading } from "../../support/permissions.js";

const FOLDER = new URL("../cases/versions/", import.meta.url);

for (const name of readdirSync(FOLDER).filter((name) => name[0] !== "_")) {
  testReading(
    `the stored schedule of ${name} replays step for step`,
    async () => {
      const url = new URL(name, FOLDER);
      const [, replay, expected] = /schedule: (.*)\n.*headline: (.*)/.exec(
        readFileSync(url, "utf8"),
      );
      const { schedule, headline } = await verify(url, { replay });
      assertEquals([schedule, headline], [replay, expected]);
    },
  );
}
