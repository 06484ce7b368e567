// How long each search takes to find a bug, through the whole verify command.

import { fileURLToPath } from "node:url";
import { header, round, row } from "./statistics.ts";

const SECONDS = 10;
const SEARCHES = {
  default: [],
  random: ["--mode=random"],
  "2 preemptions": ["--preemptions=2"],
  exhaustive: ["--mode=exhaustive"],
};
const BUGS = {
  "harnesses/treiber_bad.js": [2, 1],
  "programs/sync_call_stale_reply.mjs": [],
  "deep/last_to_leave.js": [6, 1],
  "deep/long_counter.js": [3, 1],
  "deep/stalled_through_a_wrap.js": [3, 1],
};

const path = (relative: string) => fileURLToPath(import.meta.resolve(relative));

header("seconds to the first bug", ...Object.keys(SEARCHES));
for (
  const [name, [threads, rounds]] of Object.entries(BUGS) as [
    string,
    number[],
  ][]
) {
  const size = threads ? [`--threads=${threads}`, `--rounds=${rounds}`] : [];
  const command = [
    "run",
    "-A",
    path("../model/cli.ts"),
    "verify",
    path(`../tests/model/cases/${name}`),
  ];
  const cells = Object.values(SEARCHES).map((flags) => {
    const start = performance.now();
    const { code } = new Deno.Command(Deno.execPath(), {
      args: [...command, ...size, ...flags, `--seconds=${SECONDS}`],
    }).outputSync();
    return code === 1 ? round((performance.now() - start) / 1000) : "none";
  });
  row(name, ...cells);
}
