// A thread's local states, and the edges between them.

import { type Move, NOT_EQUAL } from "./operation.ts";
import type { Frontier, Script, Stretch } from "./replay.ts";

/** One thread, about to take one step, with one history behind it. */
export interface Local extends Frontier {
  readonly id: number;
  /** Counted from 0. */
  readonly thread: number;
  /** The edge that first led here. Following these back gives the history. */
  readonly origin: Edge | undefined;
  readonly depth: number;
  /** By outcome: the id of the value read, the wait outcome or the wake count. */
  readonly edges: (Edge | undefined)[];
  /** The folded loops that begin here. */
  loops: Loop[] | undefined;
}

export interface Edge extends Move {
  readonly from: Local;
  to: Local;
  /** The id of the value stored, or -1. */
  readonly write: number;
  /** The thread takes its place in the order with this step. */
  readonly queues: boolean;
  /** The thread's passage ends with this step. */
  readonly ends: boolean;
  /** The folded loop whose turn this step completes. */
  readonly loop: Loop | undefined;
}

/**
 * A turn that leads back to `head`. An endless loop's edge goes back to the head.
 * A bounded one's edge skips to its last turn.
 */
export interface Loop {
  readonly head: Local;
  readonly turn: readonly Move[];
  readonly endless: boolean;
  /** How many more times the turn was seen to lead back to the head. */
  readonly turns: number;
  /** The thread can repeat the turn with no help from other threads. */
  readonly spin: boolean;
}

/** The turns that an edge takes besides its own step. */
export function skipped({ loop }: Edge): Stretch | undefined {
  return loop && !loop.endless
    ? { moves: loop.turn, times: loop.turns }
    : undefined;
}

/** How many steps of a schedule a stretch takes: a sleep and its end are two. */
export function stepsIn({ moves, times }: Stretch): number {
  const sleeps = moves.filter(({ op, result }) =>
    op.kind === "wait" && result !== NOT_EQUAL && op.b !== 0
  );
  return (moves.length + sleeps.length) * times;
}

/** The edges that lead to a local state, from `start` or else from the root. */
export function pathTo(local: Local, start?: Local): Edge[] {
  const path: Edge[] = [];
  for (let at = local; at !== start && at.origin; at = at.origin.from) {
    path.push(at.origin);
  }
  return path.reverse();
}

export function scriptOf(path: readonly Edge[]): Script {
  let moves: Move[] = [];
  const script: Stretch[] = [{ moves, times: 1 }];
  for (const edge of path) {
    moves.push(edge);
    const turns = skipped(edge);
    if (turns) script.push(turns, { moves: moves = [], times: 1 });
  }
  return script;
}
