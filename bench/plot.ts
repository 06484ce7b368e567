// Throughput against workers, with a panel for each load, on logarithmic axes.

import { chart, label, logScale, tag } from "../model/report/markup.ts";

export interface Point {
  readonly workers: number;
  readonly load: string;
  readonly peer: string;
  /** Millions of acquisitions a second. */
  readonly rate: number;
}

const [WIDTH, HEIGHT] = [900, 440];
const [LEFT, PANEL, GAP, TOP, BOTTOM] = [56, 290, 56, 72, 388];
const TICKS = [0.01, 0.1, 1, 10, 100];
const TITLE = "Millions of acquisitions a second";
const CENTRED = { "text-anchor": "middle" };

/** Ours are thick, and the async ones dashed. */
const COLOURS: Record<string, string> = {
  "mcs": "#0072b2",
  "mcs, patient": "#009e73",
  "mcs, using": "#56b4e9",
  "mcs, async": "#0072b2",
  "mcs, patient, async": "#009e73",
  "futex": "#d55e00",
  "futex, using": "#f0a070",
  "tas": "#b8860b",
  "tatas": "#cc79a7",
  "ticket": "#7a5195",
  "multithreading": "#888",
  "Web Locks": "#333",
};

export function plotThroughput(points: readonly Point[]): string {
  const distinct = <T>(
    pick: (point: Point) => T,
  ) => [...new Set(points.map(pick))];
  const counts = distinct(({ workers }) => workers);
  const peers = distinct(({ peer }) => peer);
  const y = logScale(TICKS[0], TICKS.at(-1)!, BOTTOM, TOP);

  const panels = distinct(({ load }) => load).flatMap((load, i) => {
    const left = LEFT + i * (PANEL + GAP);
    const x = logScale(counts[0], counts.at(-1)!, left, left + PANEL);
    return [
      label(
        left + PANEL / 2,
        TOP - 14,
        load === "empty" ? "an empty section" : `${load} of work`,
        CENTRED,
      ),
      ...TICKS.flatMap((tick) => [
        tag("path", { d: `M${left} ${y(tick)}h${PANEL}`, stroke: "#e4e4e4" }),
        label(left - 8, y(tick) + 4, tick, { "text-anchor": "end" }),
      ]),
      ...counts.map((count) => label(x(count), BOTTOM + 20, count, CENTRED)),
      label(left + PANEL / 2, BOTTOM + 40, "workers", CENTRED),
      ...peers.map((peer) =>
        line(
          peer,
          points.filter((each) => each.peer === peer && each.load === load)
            .map(({ workers, rate }) => [x(workers), y(rate)]),
        )
      ),
    ];
  });
  const legend = peers.flatMap((peer, i) => {
    const [x, at] = [LEFT + 2 * PANEL + GAP + 24, TOP + 8 + 24 * i];
    return [line(peer, [[x, at], [x + 28, at]]), label(x + 36, at + 4, peer)];
  });
  return chart(WIDTH, HEIGHT, TITLE, [
    label(LEFT, 28, TITLE, { "font-size": 16, "font-weight": 600 }),
    ...panels,
    ...legend,
  ]);
}

function line(peer: string, points: number[][]): string {
  return tag("polyline", {
    "points": points.join(" "),
    "fill": "none",
    "stroke": COLOURS[peer],
    "stroke-width": peer.startsWith("mcs") ? 3 : 1.5,
    "stroke-dasharray": /async|Web/.test(peer) ? "6 4" : undefined,
  });
}
