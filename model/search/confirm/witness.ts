// Runs each thread of a recorded walk on the code itself, with nothing merged or skipped.
// That makes a violation a real run, and finds the line of each of its steps.

import type { SourceLine } from "../../core/lines.ts";
import { isSample, sameOperation } from "../../core/operation.ts";
import type { Local, Move, Stretch } from "../../core/table.ts";
import { Omissions } from "../../host/omissions.ts";
import type { Engine } from "../../javascript/mod.ts";
import type { Event, Walk } from "./walk.ts";

/** What the code shows of one event. */
export interface Testimony {
  /** The line of the step, or of each access of a `plain` one. */
  readonly lines: (SourceLine | undefined)[];
  /** Of a jump of the clock: the fewest milliseconds that lead to the same run. */
  milliseconds?: number;
  /** What a stand-in calls the step. */
  text?: string;
}

export interface Witness {
  readonly of: ReadonlyMap<Event, Testimony>;
  /** By thread: the line of the step that it is about to take. */
  readonly next: readonly (SourceLine | undefined)[];
  /** By thread: the lines at which its functions are suspended. */
  readonly suspended: readonly SourceLine[][];
  /** What the threads have printed, in order. */
  readonly output: readonly string[];
}

/** Of a longer block, only the lines of accesses that race are looked up. */
export const MAX_LISTED = 6;
/** Longer runs are not replayed over and over to make their times neat. */
const MAX_TIDIED = 10_000;

interface Cue {
  move: Move;
  /** The event that the move is the edge of, or that it ends the sleep of. */
  readonly events: Event[];
}

/**
 * Returns nothing if the code departs from the walk. `events` are the walk's and perhaps
 * one more, and `wanted` says which access of a long block to find the line of.
 */
export function testify(
  engine: Engine,
  { machine, state }: Walk,
  events: readonly Event[],
  wanted: ReadonlyMap<Event, number>,
): Witness | undefined {
  const of = new Map<Event, Testimony>(
    events.map((event) => [event, { lines: [] }]),
  );
  if (
    machine.system.records.get(Omissions).clocksMeet && !haveOneClock(events)
  ) {
    return undefined;
  }
  const next: (SourceLine | undefined)[] = [];
  const suspended: SourceLine[][] = [];
  const printed: [after: number, text: string][] = [];
  for (let thread = 0; thread < machine.threads; thread++) {
    const { parts, last, pending } = partsOf(events, thread);
    if (
      parts.length === 0 && machine.hasFinished(state, thread) &&
      pending.length === 0
    ) continue;
    const script = () =>
      parts.map((part) =>
        "times" in part ? part : { moves: [part.move], times: 1 }
      );
    const end = last ?? machine.table.root(thread);
    const arrives = (replay: ReturnType<Engine["witness"]>) =>
      replay.complete && leadsTo(replay.frontier.op, end);

    const cues = new Map<number, Cue>();
    let length = 0;
    for (const part of parts) {
      if ("times" in part) length += part.moves.length * part.times;
      else cues.set(length++, part);
    }
    let current: Cue | undefined;
    let accesses = 0;
    const replay = engine.witness(thread, script(), {
      move(_, number, where) {
        [current, accesses] = [cues.get(number), 0];
        if (!current || current.move.block) return;
        const line = current.events.length > 0 ? where() : undefined;
        for (const event of current.events) of.get(event)!.lines[0] = line;
      },
      narrate(kind, text) {
        const event = current?.events.at(-1);
        if (kind === "output") {
          printed.push([event ? events.indexOf(event) : -1, text]);
        } else if (event) of.get(event)!.text = text;
      },
      suspended: (lines) => suspended[thread] = lines,
      access(where) {
        const [event] = current?.events ?? [];
        const index = accesses++;
        if (event && (index < MAX_LISTED || wanted.get(event) === index)) {
          of.get(event)!.lines[index] = where();
        }
      },
    });
    if (!arrives(replay)) return undefined;
    next[thread] = replay.frontier.site.at;
    for (const event of pending) of.get(event)!.lines[0] = next[thread];

    for (const cue of cues.values()) {
      if (
        cue.move.op.kind !== "clock" || !cue.move.result || length > MAX_TIDIED
      ) continue;
      if (machine.system.records.get(Omissions).clocksMeet) continue;
      of.get(cue.events[0])!.milliseconds = least(
        cue.move.result as number,
        (result) => {
          cue.move = { op: cue.move.op, result };
          return arrives(
            engine.witness(thread, script(), { move() {}, access() {} }),
          );
        },
      );
    }
  }
  const output = printed.sort(([a], [b]) => a - b).map(([, text]) => text);
  return { of, next, suspended, output };
}

/** Whether no thread finds less time to have passed than another has found before. */
function haveOneClock(events: readonly Event[]): boolean {
  const jumps: number[] = [];
  let most = 0;
  return events.every(({ thread, edge }) => {
    if (edge?.op.kind !== "clock") return true;
    jumps[thread] = (jumps[thread] ?? 0) + Number(edge.result !== 0);
    return jumps[thread] === (most = Math.max(most, jumps[thread]));
  });
}

/** A thread's script, where that leads, and its events that no move has answered yet. */
function partsOf(
  events: readonly Event[],
  thread: number,
): { parts: (Cue | Stretch)[]; last: Local | undefined; pending: Event[] } {
  const parts: (Cue | Stretch)[] = [];
  let pending: Event[] = [];
  let last: Local | undefined;
  for (const event of events) {
    if (event.thread === thread) pending.push(event);
    for (const [mover, edge] of event.edges) {
      if (mover !== thread) continue;
      const { op, result, block } = edge;
      parts.push({ move: { op, result, block }, events: pending });
      if (edge.skips) parts.push(edge.skips);
      [pending, last] = [[], edge.to];
    }
    if (event.thread === thread && event.repeats && !event.edge?.skips) {
      parts.push(event.repeats);
    }
  }
  return { parts, last, pending };
}

function leadsTo(op: Local["op"], { op: expected }: Local): boolean {
  if (expected.kind === "fault") return true;
  return op.kind === "return" || isSample(op)
    ? op.kind === expected.kind
    : sameOperation(op, expected);
}

/** Bisects for a small whole number that works, given that `most` does. Tries that one last. */
function least(most: number, works: (amount: number) => boolean): number {
  let fails = 0;
  while (most - fails > 1) {
    const middle = Math.floor((fails + most) / 2);
    if (works(middle)) most = middle;
    else fails = middle;
  }
  works(most);
  return most;
}
