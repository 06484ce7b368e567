// One moment of a counterexample as SVG: the threads, and the queue or the words.

import { label, tag } from "./markup.ts";
import type { Activity, CellValue } from "./mod.ts";

export interface Moment {
  readonly cells: Readonly<Record<string, CellValue>>;
  /** What each thread is called, and what it is doing. */
  readonly names: readonly string[];
  readonly threads: readonly Activity[];
  /** The thread that has just moved, from 1, and the cell that it touched. */
  readonly mover?: number;
  readonly touched?: string;
}

const BOX = 128;
const PITCH = 160;
const MARGIN = 16;
const ROW = 26;

/** For a variant: the tail, and each thread's node with its link. */
export function drawQueue(moment: Moment): string {
  const { cells, threads } = moment;
  const width = widthFor(threads.length);
  const top = 84;
  const bottom = top + 4 * ROW;
  const middle = (id: number) => left(id - 1) + BOX / 2;
  const isNode = (id: CellValue): id is number =>
    Number(id) >= 1 && Number(id) <= threads.length;
  const arrow = (...points: number[][]) =>
    tag("path", {
      class: "link",
      d: `M${points[0]}C${points.slice(1).join(" ")}`,
    });

  const nodes = threads.map((activity, i) => {
    const parts = ["owner", "next"].map((field, row) =>
      word(
        moment,
        `node${i + 1}.${field}`,
        field,
        left(i),
        top + (2 + row) * ROW,
      )
    );
    const next = cells[`node${i + 1}.next`];
    if (isNode(next)) {
      const [from, to] = [middle(i + 1) + 24, middle(next) - 24];
      const dip = bottom + 36 + Math.min(Math.abs(to - from) / 12, 36);
      parts.push(
        arrow([from, bottom], [from, dip], [to, dip], [to, bottom + 3]),
      );
    }
    const gone = activity === "idle" || activity === "finished";
    return thread(moment, i, top) +
      tag("g", { class: gone ? "gone" : undefined }, ...parts);
  });
  const head = [word(moment, "tail", "tail", (width - BOX) / 2, 8)];
  if (isNode(cells.tail)) {
    const [from, to] = [width / 2, middle(cells.tail)];
    head.push(arrow([from, 8 + ROW], [from, 64], [to, 48], [to, top - 3]));
  }
  return svg(width, bottom + 64, [...head, ...nodes]);
}

/** For anything else: the threads above a grid of the words. */
export function drawWords(moment: Moment): string {
  const columns = Math.max(moment.threads.length, 3);
  const names = Object.keys(moment.cells);
  const y = (i: number) => 3 * ROW + Math.floor(i / columns) * (ROW + 8);
  return svg(widthFor(columns), y(names.length + columns - 1) + 8, [
    ...moment.threads.map((_, i) => thread(moment, i, 8)),
    ...names.map((name, i) =>
      word(moment, name, name, left(i % columns), y(i))
    ),
  ]);
}

function left(column: number): number {
  return MARGIN + column * PITCH;
}

function widthFor(columns: number): number {
  return left(columns - 1) + BOX + MARGIN;
}

function svg(width: number, height: number, parts: string[]): string {
  const viewBox = `0 0 ${width} ${height}`;
  return tag("svg", { viewBox, role: "img" }, ...parts);
}

function thread(
  { names, threads, mover }: Moment,
  i: number,
  y: number,
): string {
  const x = left(i);
  return tag(
    "g",
    { class: mover === i + 1 ? `${threads[i]} mover` : threads[i] },
    tag("rect", { x, y, width: BOX, height: 2 * ROW }),
    label(x + BOX / 2, y + 22, shortened(names[i]), { "font-weight": 600 }),
    label(x + BOX / 2, y + 41, threads[i]),
  );
}

/** Its end tells workers of one file apart. */
function shortened(name: string): string {
  return name.length > 15 ? `${name.slice(0, 8)}…${name.slice(-6)}` : name;
}

function word(
  { cells, touched }: Moment,
  cell: string,
  name: string,
  x: number,
  y: number,
): string {
  const text = `${name} = ${cells[cell]}`;
  const squeezed = { textLength: BOX - 8, lengthAdjust: "spacingAndGlyphs" };
  return tag(
    "g",
    { class: touched === cell ? "touched" : undefined },
    tag("rect", { x, y, width: BOX, height: ROW }),
    label(x + BOX / 2, y + 18, text, text.length > 17 ? squeezed : {}),
  );
}
