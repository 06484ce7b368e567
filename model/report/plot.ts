// Misses per passage against threads, on logarithmic axes.

import type { CacheReport, Traffic } from "../cache/traffic.ts";

const [WIDTH, HEIGHT] = [720, 420];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 530, 64, 364];
const LABEL_HEIGHT = 17;

const STYLES: Record<
  keyof CacheReport,
  [label: string, colour: string, dashes?: string]
> = {
  "tas": ["TAS", "#d55e00"],
  "tatas": ["TATAS", "#b8860b"],
  "ticket": ["ticket", "#009e73"],
  "mcs-one-line": ["MCS on one line", "#0072b2", "5 4"],
  "mcs": ["MCS", "#0072b2"],
};

/**
 * Draws a cache report as an SVG document.
 *
 * @example
 * ```ts
 * import { cacheTraffic, plotTraffic } from "@mcs/lock/model";
 * import { assertStringIncludes } from "@std/assert";
 *
 * assertStringIncludes(plotTraffic(cacheTraffic({ threads: [2, 4] })), "<svg");
 * ```
 */
export function plotTraffic(report: CacheReport): string {
  const counts = report.mcs.map(({ threads }) => threads);
  const most = Math.max(
    ...Object.values(report).flat().map((t) => t.misses),
    2,
  );
  const ticks = Array.from(
    { length: Math.ceil(Math.log2(most)) + 1 },
    (_, i) => 2 ** i,
  );
  const x = logScale(counts[0], counts.at(-1)!, LEFT, RIGHT);
  const y = logScale(1, ticks.at(-1)!, BOTTOM, TOP);

  let floor = -Infinity;
  const curves = (Object.keys(STYLES) as (keyof CacheReport)[])
    .map((lock) => ({ style: STYLES[lock], series: report[lock] }))
    .sort((a, b) => b.series.at(-1)!.misses - a.series.at(-1)!.misses)
    .map(({ style: [label, colour, dashes = "none"], series }) => {
      const points = series.map((t: Traffic) => [x(t.threads), y(t.misses)]);
      floor = Math.max(floor + LABEL_HEIGHT, points.at(-1)![1] + 4);
      return `<g fill="${colour}">
<polyline points="${
        points.join(" ")
      }" fill="none" stroke="${colour}" stroke-width="2.5" stroke-dasharray="${dashes}"/>
${points.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="3.5"/>`).join("")}
<text x="${RIGHT + 12}" y="${floor}" font-weight="600">${label}: ${
        Math.round(series.at(-1)!.misses)
      }</text>
</g>`;
    });

  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="system-ui, sans-serif" font-size="13" fill="#333" role="img">
<title>Cache misses per passage, by lock and thread count</title>
<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>
<text x="${LEFT}" y="26" font-size="16" font-weight="600">Cache misses per passage</text>
<text x="${LEFT}" y="45" fill="#666">Simulated MSI caches, full contention, lockstep schedule, logarithmic axes</text>
${
    ticks.map((tick) =>
      `<path d="M${LEFT} ${y(tick)}H${RIGHT}" stroke="#e4e4e4"/><text x="${
        LEFT - 10
      }" y="${y(tick) + 4}" text-anchor="end">${tick}</text>`
    ).join("\n")
  }
${
    counts.map((count) =>
      `<text x="${x(count)}" y="${
        BOTTOM + 20
      }" text-anchor="middle">${count}</text>`
    ).join("\n")
  }
<text x="${(LEFT + RIGHT) / 2}" y="${
    BOTTOM + 42
  }" text-anchor="middle">threads</text>
${curves.join("\n")}
</svg>
`;
}

function logScale(
  least: number,
  most: number,
  from: number,
  to: number,
): (value: number) => number {
  const span = Math.log(most / least) || 1;
  return (value) =>
    Math.round(
      from + (to - from) * Math.log(Math.max(value, least) / least) / span,
    );
}
