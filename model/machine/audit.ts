// Tests the table against the code that it stands for. The table is right if the
// code repeats itself, ignores real memory, and forgets the turns of its loops.

import type { Automaton } from "./automaton.ts";
import { plainRead } from "./errors.ts";
import { type Edge, type Local, type Loop, pathTo, scriptOf } from "./local.ts";
import { Misfolded } from "./loops.ts";
import type { Value } from "./memory.ts";
import { sameOperation } from "./operation.ts";
import type { Backing } from "./program.ts";
import { during, SCRAMBLED } from "./pulse.ts";
import { Replay, type Script, type Stretch } from "./replay.ts";
import { NO_SITE } from "./site.ts";

/** Small tables are replayed over and over, to bring out counters in the code. */
const MIN_REPLAYS = 1_200;
/** With more histories than this, the longer tests run on a covering sample. */
const SAMPLE_FROM = 60;
/** Extra turns to insert into every history, and into the sample. */
const FEW_TURNS = [1, 2];
const MORE_TURNS = [
  ...Array.from({ length: 62 }, (_, i) => i + 3),
  ...[99, 100, 127, 128, 255, 256, 999, 1_000, Infinity],
];
/** The most steps to insert into one history. */
const MAX_INSERTED = 2 ** 15;

type Path = readonly Edge[];

/** Throws if the code behaves otherwise than the table says. */
export function audit(automaton: Automaton): void {
  const { backing } = automaton.program;
  backing?.inspect();
  const all = leaves(automaton);
  const sample = all.length > SAMPLE_FROM ? cover(all) : all;
  auditRepetition(automaton, all);
  if (backing) auditMemory(automaton, backing, all, sample);
  for (const leaf of all) auditLoops(automaton, leaf, FEW_TURNS);
  for (const leaf of sample) {
    auditLoops(automaton, leaf, isLong(leaf) ? [Infinity] : MORE_TURNS);
    auditMixedLoops(automaton, leaf);
  }
}

/** Whether the code, run on `script`, ends up where the path does. */
function agrees(
  automaton: Automaton,
  path: Path,
  script: Script = scriptOf(path),
): boolean {
  const { from, to } = path.at(-1)!;
  return arrives(automaton.replay(from, script, false), to);
}

/** The first thread that does not begin as it did. It may have no step to check. */
function oddStart({ program, roots }: Automaton): Replay | undefined {
  return roots
    .map((_, thread) => new Replay(program.routine, thread + 1, []))
    .find((replay, thread) => !arrives(replay, roots[thread]));
}

function arrives({ complete, frontier }: Replay, to: Local): boolean {
  if (!complete) return false;
  // Past a fault the table promises nothing.
  if (to.op.kind === "fault") return true;
  if (to.op.kind === "return") return frontier.op.kind === "return";
  return sameOperation(frontier.op, to.op);
}

/** The last edge of every longest history. */
function leaves({ edges }: Automaton): Edge[] {
  return edges.filter((edge) =>
    edge.to.origin !== edge || edge.to.edges.length === 0
  );
}

/** Whether a history runs a long loop out, and so is slow to replay. */
function isLong(leaf: Edge): boolean {
  return scriptOf(pathThrough(leaf)).some(({ times }) => times > MAX_INSERTED);
}

function pathThrough(leaf: Edge): Path {
  return [...pathTo(leaf.from), leaf];
}

/** Histories that together take every branch, after every set of loops. */
function cover(all: readonly Edge[]): Edge[] {
  const seen = new Set<string>();
  return all.filter((leaf) => {
    const before = seen.size;
    let context = `${leaf.from.thread}`;
    for (const { from, to } of pathThrough(leaf)) {
      if (from.loops) context += ` ${from.site.id}`;
      seen.add(`${context}:${from.site.id}>${to.site.id}`);
    }
    return seen.size > before;
  });
}

function auditRepetition(automaton: Automaton, all: readonly Edge[]): void {
  const replay = (leaf: Edge) => {
    const path = pathThrough(leaf);
    if (agrees(automaton, path)) return;
    const again = automaton.replay(leaf.from, scriptOf(path));
    throw automaton.unrepeatable(leaf.from.site, again);
  };
  all.forEach(replay);
  const odd = oddStart(automaton);
  if (odd) throw automaton.unrepeatable(NO_SITE, odd);
  if (all.length >= MIN_REPLAYS) return;
  // Out of order, so that what one routine leaves for another shows as well.
  const short = all.filter((leaf) =>
    scriptOf(pathThrough(leaf)).every(({ times }) => times < 1_000)
  );
  for (let i = all.length; i < MIN_REPLAYS && short.length > 0; i++) {
    replay(short[(Math.imul(i * i, 0x9e37_79b1) >>> 8) % short.length]);
  }
}

function auditMemory(
  automaton: Automaton,
  backing: Backing,
  all: readonly Edge[],
  sample: readonly Edge[],
): void {
  let paths = all;
  let split: Edge | undefined;
  let odd: Replay | undefined;
  for (const _ of backing.scramble(valuesSeen(automaton))) {
    odd = during(SCRAMBLED, () => oddStart(automaton));
    split = during(SCRAMBLED, () => firstDeparture(automaton, paths));
    if (odd || split) break;
    paths = sample;
  }
  if (!odd && !split) return;
  auditRepetition(automaton, split ? [split] : []);
  throw plainRead(
    odd?.frontier.site.at ?? split?.from.site.at ?? split?.to.site.at,
  );
}

/** The first edge, on any of these histories, that the code does not follow. */
function firstDeparture(
  automaton: Automaton,
  leaves: readonly Edge[],
): Edge | undefined {
  const leaf = leaves.find((leaf) => !agrees(automaton, pathThrough(leaf)));
  const path = leaf ? pathThrough(leaf) : [];
  return path.find((_, i) => !agrees(automaton, path.slice(0, i + 1))) ?? leaf;
}

/** By word, the values that it can hold. */
function valuesSeen({ program: { memory }, edges }: Automaton): Value[][] {
  const seen = memory.words.map(({ initial }) => new Set([initial]));
  for (const { op, write } of edges) if (write >= 0) seen[op.word].add(write);
  return seen.map((ids) => [...ids].map((id) => memory.values[id]));
}

/** Inserts extra turns of each loop on a history, and expects the same ending. */
function auditLoops(
  automaton: Automaton,
  leaf: Edge,
  counts: readonly number[],
): void {
  const path = pathThrough(leaf);
  for (const [i, { from }] of path.entries()) {
    for (const loop of from.loops ?? []) {
      const most = mostTurns(loop, path.slice(i));
      for (const times of new Set(counts.map((n) => Math.min(n, most)))) {
        if (agrees(automaton, path, withTurns(path, i, loop, times))) continue;
        auditRepetition(automaton, [leaf]);
        throw new Misfolded([from.site]);
      }
    }
  }
}

/** Inserts a turn of every endless loop on a history at once, in both orders. */
function auditMixedLoops(automaton: Automaton, leaf: Edge): void {
  const path = pathThrough(leaf);
  const endless = ({ from }: Edge) =>
    (from.loops ?? []).filter((loop) => loop.endless);
  if (path.flatMap(endless).length < 2) return;
  const script = path.flatMap((edge) => {
    const turns = endless(edge).map(({ turn }) => ({ moves: turn, times: 1 }));
    return [...turns, ...turns.toReversed(), ...scriptOf([edge])];
  });
  if (agrees(automaton, path, script)) return;
  auditRepetition(automaton, [leaf]);
  throw new Misfolded(path.flatMap(endless).map(({ head }) => head.site));
}

function mostTurns(loop: Loop, rest: Path): number {
  if (loop.endless) {
    return Math.min(loop.turns, Math.ceil(MAX_INSERTED / loop.turn.length));
  }
  return Math.min(loop.turns, runOut(loop, rest)?.loop?.turns ?? Infinity);
}

/** The edge on which the path uses up what is left of a bounded loop. */
function runOut({ head, endless }: Loop, path: Path): Edge | undefined {
  if (endless) return undefined;
  return path.find(({ loop }) => loop?.head === head && !loop.endless);
}

function withTurns(path: Path, at: number, loop: Loop, times: number): Script {
  const rest = path.slice(at);
  const skip = runOut(loop, rest)?.loop?.turn;
  const shorten = (stretch: Stretch): Stretch =>
    stretch.moves === skip
      ? { moves: skip, times: stretch.times - times }
      : stretch;
  return [
    ...scriptOf(path.slice(0, at)),
    { moves: loop.turn, times },
    ...scriptOf(rest).map(shorten),
  ];
}
