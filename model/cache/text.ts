// The cache command's tables.

import type { Miss } from "./misses.ts";
import type { CacheReport, Traffic } from "./mod.ts";
import { MAX_MISSES, type WorstCase } from "./worst_case.ts";

/** By lock, then by thread count. A search that was too large has no entry. */
export type WorstCases = Record<string, Record<number, WorstCase>>;

/** `name` is that of the variant. */
export function formatTraffic(report: CacheReport, name = "variant"): string {
  const by = (title: string, measure: keyof Traffic, digits = 1) =>
    table(
      title,
      report.mcs.map(({ threads }) => threads),
      Object.entries(report)
        .filter(([, [first]]) => measure in first)
        .map(([lock, series]) => [
          lock === "variant" ? name : lock,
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
      Object.entries(cases).map((
        [lock, all],
      ) => [
        lock,
        ...counts.map((threads) => all[threads] ? shown(all[threads]) : "?"),
      ]),
    ),
    `\nSchedules that do that to thread 1 of ${most} ("2x3" is three steps of thread 2):`,
    ...Object.entries(cases).flatMap(([lock, all]) =>
      all[most] ? `  ${lock.padEnd(7)} ${all[most].schedule}` : []
    ),
  ].join("\n");
}

/** It compares the two largest counts of threads. */
export function describeGrowth(
  name: string,
  traffic: readonly Traffic[],
): string {
  const [few, many] = traffic.slice(-2);
  if (!many) return "";
  const trend = many.misses > few.misses + 1
    ? "grow with the threads"
    : "stay level";
  const [before, after] = [few, many].map(({ misses, threads }) =>
    `${misses.toFixed(1)} with ${threads}`
  );
  return `The misses of ${name} ${trend}: ${before} threads, and ${after}.`;
}

export function formatMisses(
  lock: string,
  threads: number,
  misses: readonly Miss[],
): string {
  const width = Math.max(...misses.map(({ access }) => access.length));
  return [
    `${lock}: the misses of thread 1 in its worst acquisition among ${threads} threads`,
    ...misses.map(({ step, access, from, to, cause }, i) =>
      `${`${i + 1}`.padStart(4)}. step ${`${step}`.padEnd(4)}${
        access.padEnd(width)
      }  ${`${from} → ${to}`.padEnd(18)}  ${cause}`
    ),
  ].join("\n");
}

function table(title: string, threads: number[], rows: string[][]): string {
  const width = Math.max(12, ...rows.map(([name]) => name.length));
  const lines = [["threads", ...threads.map(String)], ...rows].map((
    [name, ...cells],
  ) =>
    `  ${name.padEnd(width)}${cells.map((cell) => cell.padStart(8)).join("")}`
  );
  return [title, ...lines].join("\n");
}
