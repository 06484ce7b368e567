// One moment of a counterexample as SVG: the threads, and the queue or the words.

import type { Activity, CellValue } from "./report.ts";
import { escapeMarkup } from "./wording.ts";

export interface Moment {
  readonly cells: Readonly<Record<string, CellValue>>;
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
  const arrow = (path: string) => `<path class="link" d="${path}"/>`;

  const nodes = threads.map((activity, i) => {
    const gone = activity === "idle" || activity === "finished";
    const words = ["owner", "next"].map((field, row) =>
      word(
        moment,
        `node${i + 1}.${field}`,
        field,
        left(i),
        top + (2 + row) * ROW,
      )
    );
    const next = cells[`node${i + 1}.next`];
    const [from, to] = [middle(i + 1) + 24, middle(Number(next)) - 24];
    const dip = bottom + 36 + Math.min(Math.abs(to - from) / 12, 36);
    const link = isNode(next)
      ? arrow(
        `M${from} ${bottom}C${from} ${dip} ${to} ${dip} ${to} ${bottom + 3}`,
      )
      : "";
    return `${thread(moment, i, top)}<g class="${gone ? "gone" : ""}">${
      words.join("")
    }${link}</g>`;
  });
  const { tail } = cells;
  const pointer = isNode(tail)
    ? arrow(
      `M${width / 2} ${8 + ROW}C${width / 2} 64 ${middle(tail)} 48 ${
        middle(tail)
      } ${top - 3}`,
    )
    : "";
  const head = word(moment, "tail", "tail", (width - BOX) / 2, 8);
  return svg(width, bottom + 64, [head, pointer, ...nodes]);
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
  return `<svg viewBox="0 0 ${width} ${height}" role="img">${
    parts.join("")
  }</svg>`;
}

function thread({ threads, mover }: Moment, i: number, y: number): string {
  const activity = escapeMarkup(threads[i]);
  const x = left(i) + BOX / 2;
  return `<g class="${activity}${mover === i + 1 ? " mover" : ""}">` +
    `<rect x="${left(i)}" y="${y}" width="${BOX}" height="${2 * ROW}"/>` +
    `<text x="${x}" y="${y + 22}" font-weight="600">thread ${i + 1}</text>` +
    `<text x="${x}" y="${y + 41}">${activity}</text></g>`;
}

function word(
  moment: Moment,
  name: string,
  label: string,
  x: number,
  y: number,
): string {
  const text = `${label} = ${moment.cells[name]}`;
  const squeeze = text.length > 17
    ? ` textLength="${BOX - 8}" lengthAdjust="spacingAndGlyphs"`
    : "";
  return `<g class="${moment.touched === name ? "touched" : ""}">` +
    `<rect x="${x}" y="${y}" width="${BOX}" height="${ROW}"/>` +
    `<text x="${x + BOX / 2}" y="${y + 18}"${squeeze}>${
      escapeMarkup(text)
    }</text></g>`;
}
