// These cases patch globals and leave workers behind, so each has a process of its own.

import { assertEquals } from "@std/assert";
import { deno } from "../support/commands.js";
import { testRunning } from "../support/permissions.js";
import { cases } from "./edges/cases.js";

for (const name of Object.keys(cases)) {
  testRunning(name, async () => {
    const { code, stdout, stderr } = await deno(
      ["run", "-A", "--no-config", "tests/lock/edges/run.js", name],
      { timeout: 40_000 },
    );
    assertEquals([code, stdout.trim()], [0, ""], stdout + stderr);
  });
}
