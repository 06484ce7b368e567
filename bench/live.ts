// What a live run costs beside a plain run of the same program, as the median of trials in turn.

import { fileURLToPath } from "node:url";
import { assertPasses } from "../model/mod.ts";
import { header, median, round, row, spread } from "./statistics.ts";

const TRIALS = 5;
/** One for each strategy of the scheduler. */
const RUNS = 7;

const LARGE = "../tests/model/cases/large";
const PROGRAMS = [
  [`${LARGE}/parallel_sum_1m.mjs`],
  [`${LARGE}/pool_by_id.mjs`],
  [`${LARGE}/hash_and_gzip.mjs`],
  [`${LARGE}/histogram_atomics.mjs`],
  [`${LARGE}/spsc_ring.mjs`],
  ["../examples/counter.ts"],
  ["./live/touch.js", "Uint8Array"],
  ["./live/touch.js", "Int32Array"],
  ["./live/touch.js", "Float64Array"],
];

async function seconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

header("program", "plain, s", "live, s", "ratio", "spread");
for (const [name, ...args] of PROGRAMS) {
  const file = fileURLToPath(import.meta.resolve(name));
  const command = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", file, ...args],
  });
  const [plain, live]: number[][] = [[], []];
  for (let trial = 0; trial < TRIALS; trial++) {
    plain.push(await seconds(() => command.output()));
    const options = { mode: "live", runs: RUNS, seed: trial, args } as const;
    live.push(await seconds(() => assertPasses(file, options)) / RUNS);
  }
  const ratios = live.map((time, i) => time / plain[i]);
  row(
    [name.split("/").at(-1), ...args].join(" "),
    ...[plain, live, ratios].map((values) => round(median(values))),
    spread(ratios),
  );
}
