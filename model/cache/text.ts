// The cache command's tables.

import { LOCKS } from "./tables.ts";
import type { CacheReport, Traffic } from "./mod.ts";
import { MAX_MISSES, type WorstCase } from "./worst_case.ts";

/** By lock, then by thread count. */
export type WorstCases = Record<string, Record<number, WorstCase>>;

export function formatTraffic(report: CacheReport): string {
  const by = (title: string, measure: keyof Traffic, digits = 1) =>
    table(
      title,
      report.mcs.map(({ threads }) => threads),
      Object.entries(report)
        .filter(([, [first]]) => measure in first)
        .map(([lock, series]) => [
          lock,
          ...series.map((t) => t[measure]!.toFixed(digits)),
        ]),
    );
  return [
    "Simulated MSI caches, one thread to a core, under full contention. The models' threads\n" +
    "take one step each in rotation. After N acquisitions to warm up, 2N are counted.\n" +
    "In mcs-one-line all the nodes share one cache line.",
    by("Misses per acquisition", "misses"),
    by("Invalidations per acquisition", "invalidations"),
    ...report.shipped
      ? [
        by("Most misses of one acquisition", "most", 0),
        "shipped is McsLock's own code, and shipped-read is RwLock's with only readers. They\n" +
        "run under seeded random schedules, and each thread's first acquisition is not counted.",
      ]
      : [],
  ].join("\n\n");
}

export function formatWorstCases(cases: WorstCases): string {
  const counts = Object.keys(cases.mcs).map(Number);
  const most = counts.at(-1)!;
  const shown = ({ misses }: WorstCase) =>
    misses === Infinity ? `${MAX_MISSES}+` : `${misses}`;
  return [
    table(
      "Most misses of one acquisition, over all schedules of one round",
      counts,
      LOCKS.map((lock) => [lock, ...Object.values(cases[lock]).map(shown)]),
    ),
    `\nSchedules that do that to thread 1 of ${most} ("2x3" is three steps of thread 2):`,
    ...LOCKS.map((lock) => `  ${lock.padEnd(8)}${cases[lock][most].schedule}`),
  ].join("\n");
}

function table(title: string, threads: number[], rows: string[][]): string {
  const lines = [["threads", ...threads.map(String)], ...rows].map((
    [name, ...cells],
  ) => `  ${name.padEnd(12)}${cells.map((cell) => cell.padStart(8)).join("")}`);
  return [title, ...lines].join("\n");
}
