// Misses per acquisition against threads, on logarithmic axes.

import type { CacheReport } from "./mod.ts";
import { chart, label, logScale, type Scale, tag } from "../report/markup.ts";

const [WIDTH, HEIGHT] = [720, 420];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 530, 64, 364];
const LABEL_HEIGHT = 17;
const TITLE = "Cache misses per acquisition";
const SUBTITLE = "Simulated MSI caches, full contention, logarithmic axes";
const BOLD = { "font-weight": 600 };
const CENTRED = { "text-anchor": "middle" };

/** A row of zeros has no place on a logarithmic axis. */
type Curve = Exclude<keyof CacheReport, "shipped-read">;

const STYLES: Record<
  Curve,
  [name: string, colour: string, dashes?: string]
> = {
  "tas": ["TAS", "#d55e00"],
  "tatas": ["TATAS", "#b8860b"],
  "ticket": ["ticket", "#009e73"],
  "mcs-one-line": ["MCS on one line", "#0072b2", "5 4"],
  "shipped": ["McsLock", "#7b3294"],
  "mcs": ["MCS", "#0072b2"],
  "variant": ["variant", "#1c2128", "2 4"],
};

/**
 * Draws a cache report as an SVG document. `name` labels its `variant`, if it has one.
 *
 * @example
 * ```ts
 * import { cacheTraffic, plotTraffic } from "@mcs/lock/model";
 * import { assertStringIncludes } from "@std/assert";
 *
 * assertStringIncludes(plotTraffic(cacheTraffic({ threads: [2, 4] })), "<svg");
 * ```
 */
export function plotTraffic(report: CacheReport, name = "variant"): string {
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

  const parts = [
    label(LEFT, 26, TITLE, { "font-size": 16, ...BOLD }),
    label(LEFT, 45, SUBTITLE, { fill: "#666" }),
    ...ticks.flatMap((tick) => [
      tag("path", { d: `M${LEFT} ${y(tick)}H${RIGHT}`, stroke: "#e4e4e4" }),
      label(LEFT - 10, y(tick) + 4, tick, { "text-anchor": "end" }),
    ]),
    ...counts.map((count) => label(x(count), BOTTOM + 20, count, CENTRED)),
    label((LEFT + RIGHT) / 2, BOTTOM + 42, "threads", CENTRED),
    ...curves(report, name, x, y),
  ];
  return chart(WIDTH, HEIGHT, TITLE, parts);
}

/** From the highest down, so that each name can stay clear of the one above. */
function curves(
  report: CacheReport,
  variant: string,
  x: Scale,
  y: Scale,
): string[] {
  const last = (lock: Curve) => report[lock]!.at(-1)!.misses;
  const locks = (Object.keys(STYLES) as Curve[]).filter((lock) => report[lock]);
  let baseline = -Infinity;
  return locks.sort((a, b) => last(b) - last(a)).map((lock) => {
    const [usual, colour, dashes] = STYLES[lock];
    const name = lock === "variant"
      ? variant.replace(/^(.{18}).{2,}/s, "$1…")
      : usual;
    const points = report[lock]!.map((
      t,
    ) => [x(t.threads), y(Math.max(t.misses, 1))]);
    baseline = Math.max(
      baseline + LABEL_HEIGHT,
      y(Math.max(last(lock), 1)) + 4,
    );
    return tag(
      "g",
      { fill: colour },
      tag("polyline", {
        "points": points.join(" "),
        "fill": "none",
        "stroke": colour,
        "stroke-width": 2.5,
        "stroke-dasharray": dashes,
      }),
      ...points.map(([cx, cy]) => tag("circle", { cx, cy, r: 3.5 })),
      label(RIGHT + 12, baseline, `${name}: ${Math.round(last(lock))}`, BOLD),
    );
  });
}
