// Tests the table against the code that it stands for. The table is right if the
// code repeats itself, and forgets the iterations of its loops.

import { noise } from "../../core/noise.ts";
import { sameOperation } from "../../core/operation.ts";
import {
  type Edge,
  type Local,
  NO_SITE,
  pathTo,
  type Script,
  scriptOf,
  type Site,
  type Stretch,
  type Table,
} from "../../core/table.ts";
import type { Replay } from "../replay.ts";
import type { Folder, Loop } from "./loops.ts";

/** A table, and the code that it stands for. */
export interface Audited extends Table {
  readonly folder: Folder;
  /** The loop whose iteration an edge completes, and the loops that begin at a local state. */
  readonly closing: ReadonlyMap<Edge, Loop>;
  readonly opening: ReadonlyMap<Local, readonly Loop[]>;
  replay(thread: number, script: Script, locate: boolean): Replay;
  unrepeatable(near: Site, replay: Replay): Error;
}

/** Small tables are replayed over and over, to bring out counters in the code. */
const MIN_REPLAYS = 1_200;
/** With more histories than this, the longer tests run on a covering sample. */
const SAMPLE_FROM = 60;
/** Extra iterations to insert into every history, and into the sample. */
const FEW_ITERATIONS = [1, 2];
const MORE_ITERATIONS = [
  ...Array.from({ length: 62 }, (_, i) => i + 3),
  ...[99, 100, 127, 128, 255, 256, 999, 1_000, Infinity],
];
/** The most steps to insert into one history. */
const MAX_INSERTED = 2 ** 15;

const [WALKS, MAX_WALK] = [2_000, 200];

type Path = readonly Edge[];

/** Throws if the code behaves otherwise than the table says. */
export function audit(table: Audited): void {
  const all = leaves(table);
  const sample = all.length > SAMPLE_FROM ? cover(table, all) : all;
  auditRepetition(table, all);
  for (const leaf of all) auditLoops(table, leaf, FEW_ITERATIONS);
  for (const leaf of sample) {
    auditLoops(table, leaf, isLong(leaf) ? [Infinity] : MORE_ITERATIONS);
    auditMixedLoops(table, leaf);
  }
  auditWalks(table);
}

/** Whether the code, run on `script`, ends up where the path does. */
function agrees(
  table: Audited,
  path: Path,
  script: Script = scriptOf(path),
): boolean {
  const { from, to } = path.at(-1)!;
  return arrives(table.replay(from.thread, script, false), to);
}

/** The first thread that does not begin as it did. It may have no step to check. */
function oddStart(table: Audited): Replay | undefined {
  return Array.from(
    { length: table.system.threads },
    (_, t) => table.replay(t, [], true),
  )
    .find((replay, thread) => !arrives(replay, table.root(thread)));
}

export function arrives({ complete, frontier }: Replay, to: Local): boolean {
  if (!complete) return false;
  // Past a fault the table promises nothing.
  if (to.op.kind === "fault") return true;
  if (to.op.kind === "return") return frontier.op.kind === "return";
  return sameOperation(frontier.op, to.op);
}

/** The last edge of every longest history. */
export function leaves({ edges }: Table): Edge[] {
  return edges.filter((edge) =>
    edge.to.origin !== edge || edge.to.edges.length === 0
  );
}

/** Whether a history runs a long loop out, and so is slow to replay. */
function isLong(leaf: Edge): boolean {
  return scriptOf(pathThrough(leaf)).some(({ times }) => times > MAX_INSERTED);
}

export function pathThrough(leaf: Edge): Path {
  return [...pathTo(leaf.from), leaf];
}

/** Histories that together take every branch, after every set of loops. */
function cover({ opening }: Audited, all: readonly Edge[]): Edge[] {
  const seen = new Set<string>();
  return all.filter((leaf) => {
    const before = seen.size;
    let context = `${leaf.from.thread}`;
    for (const { from, to } of pathThrough(leaf)) {
      if (opening.has(from)) context += ` ${from.site.id}`;
      seen.add(`${context}:${from.site.id}>${to.site.id}`);
    }
    return seen.size > before;
  });
}

function auditRepetition(table: Audited, all: readonly Edge[]): void {
  const replay = (leaf: Edge) => {
    const path = pathThrough(leaf);
    if (agrees(table, path)) return;
    const again = table.replay(leaf.from.thread, scriptOf(path), true);
    throw table.unrepeatable(leaf.from.site, again);
  };
  all.forEach(replay);
  const odd = oddStart(table);
  if (odd) throw table.unrepeatable(NO_SITE, odd);
  if (all.length >= MIN_REPLAYS) return;
  // Out of order, so that what one routine leaves for another shows as well.
  const short = all.filter((leaf) =>
    scriptOf(pathThrough(leaf)).every(({ times }) => times < 1_000)
  );
  const below = noise(1);
  for (let i = all.length; i < MIN_REPLAYS && short.length > 0; i++) {
    replay(short[below(short.length)]);
  }
}

/** Inserts extra iterations of each loop on a history, and expects the same ending. */
function auditLoops(
  table: Audited,
  leaf: Edge,
  counts: readonly number[],
): void {
  const path = pathThrough(leaf);
  for (const [i, { from }] of path.entries()) {
    for (const loop of table.opening.get(from) ?? []) {
      const most = mostIterations(table, loop, path.slice(i));
      for (const times of new Set(counts.map((n) => Math.min(n, most)))) {
        if (agrees(table, path, withIterations(table, path, i, loop, times))) {
          continue;
        }
        auditRepetition(table, [leaf]);
        table.folder.distrust([from.site]);
      }
    }
  }
}

/** Inserts an iteration of every endless loop on a history at once, in both orders. */
function auditMixedLoops(table: Audited, leaf: Edge): void {
  const path = pathThrough(leaf);
  const endless = ({ from }: Edge) =>
    (table.opening.get(from) ?? []).filter((loop) => loop.endless);
  if (path.flatMap(endless).length < 2) return;
  const script = path.flatMap((edge) => {
    const iterations = endless(edge).map(({ iteration }) => ({
      moves: iteration,
      times: 1,
    }));
    return [...iterations, ...iterations.toReversed(), ...scriptOf([edge])];
  });
  if (agrees(table, path, script)) return;
  auditRepetition(table, [leaf]);
  table.folder.distrust(path.flatMap(endless).map(({ head }) => head.site));
}

/**
 * Walks the table at random, through its back edges too. An iteration of an inner loop can
 * leave a mark that shows only after an iteration of the outer one.
 */
function auditWalks(table: Audited): void {
  if (table.closing.size === 0) return;
  const below = noise(1);
  const pick = <T>(all: readonly T[]) => all[below(all.length)];
  const isEndless = (edge: Edge) => table.closing.get(edge)?.endless;
  // Iterations of an endless loop around a bounded one would use the bound up.
  const usable = (edge: Edge | undefined): edge is Edge =>
    edge !== undefined && !edge.skips;
  for (let walk = 0; walk < WALKS; walk++) {
    const path: Edge[] = [];
    let edges = table.root(walk % table.system.threads).edges.filter(usable);
    while (edges.length > 0 && path.length < MAX_WALK) {
      path.push(pick(edges));
      edges = path.at(-1)!.to.edges.filter(usable);
    }
    if (path.length === 0 || agrees(table, path)) continue;
    const turned = path.filter(isEndless).map(({ to }) => to.site);
    if (turned.length > 0) table.folder.distrust(turned);
    const again = table.replay(path[0].from.thread, scriptOf(path), true);
    throw table.unrepeatable(NO_SITE, again);
  }
}

function mostIterations(table: Audited, loop: Loop, rest: Path): number {
  if (loop.endless) {
    return Math.min(
      loop.iterations,
      Math.ceil(MAX_INSERTED / loop.iteration.length),
    );
  }
  return Math.min(
    loop.iterations,
    runOut(table, loop, rest)?.iterations ?? Infinity,
  );
}

/** The loop by which the path uses up what is left of a bounded one. */
function runOut(
  { closing }: Audited,
  { head, endless }: Loop,
  path: Path,
): Loop | undefined {
  if (endless) return undefined;
  return path.map((edge) => closing.get(edge)).find((loop) =>
    loop?.head === head && !loop.endless
  );
}

function withIterations(
  table: Audited,
  path: Path,
  at: number,
  loop: Loop,
  times: number,
): Script {
  const rest = path.slice(at);
  const skip = runOut(table, loop, rest)?.iteration;
  const shorten = (stretch: Stretch): Stretch =>
    stretch.moves === skip
      ? { moves: skip, times: stretch.times - times }
      : stretch;
  return [
    ...scriptOf(path.slice(0, at)),
    { moves: loop.iteration, times },
    ...scriptOf(rest).map(shorten),
  ];
}
