// Each thread's code as a table: (local state, outcome) → next local state. An
// entry is filled by one replay when it is first needed, so that the searches
// run on the table and not on user code.

import { getHeapStatistics } from "node:v8";
import { Doubt, InputError } from "./errors.ts";
import { type Edge, type Local, pathTo, scriptOf, skipped } from "./local.ts";
import { type Fold, type Folder, unfoldable } from "./loops.ts";
import {
  isLocking,
  type Move,
  type Operation,
  readsValue,
  stored,
} from "./operation.ts";
import type { Program } from "./program.ts";
import { noteSite } from "./pulse.ts";
import { type Frontier, Replay, type Script } from "./replay.ts";
import { NO_SITE, place, type Site } from "./site.ts";

const MAX_DEPTH = 2_000;
const MAX_LOCALS = 1_000_000;
/** How many different results may keep one loop going. */
const MAX_LOOPS = 256;

/** The id of the local state of a thread whose routine has returned. */
export const RETURNED = 0;

export class Automaton {
  readonly locals: Local[] = [];
  /** By thread. */
  readonly roots: Local[];
  /** Every edge, in the order of discovery. */
  readonly edges: Edge[] = [];

  /** Where each summarised call leads, by its start and its result. */
  readonly #afterCalls = new Map<string, Local>();

  constructor(readonly program: Program, readonly folder: Folder) {
    const returned = new Replay(() => {}, 0, []).frontier;
    this.#add(returned, 0, undefined);
    this.roots = Array.from({ length: program.threads }, (_, thread) => {
      noteSite(NO_SITE);
      const { frontier } = new Replay(program.routine, thread + 1, []);
      program.backing?.inspect(frontier.site.at);
      return this.#reach(frontier, thread, undefined);
    });
  }

  /** Runs the thread that a local state belongs to, from its start. */
  replay(local: Local, script: Script, locate = true): Replay {
    noteSite(local.site);
    return new Replay(this.program.routine, local.thread + 1, script, locate);
  }

  /** Fills in the edge for one outcome of a local state's step. */
  expand(from: Local, outcome: number): Edge {
    const { memory } = this.program;
    const { op } = from;
    const result = readsValue(op) ? memory.values[outcome] : outcome;
    const move = { op, result };
    const history = [...scriptOf(pathTo(from)), { moves: [move], times: 1 }];
    const extend = (more: Script) => this.replay(from, [...history, ...more]);

    const replay = extend([]);
    this.program.backing?.inspect(from.site.at ?? replay.frontier.site.at);
    if (!replay.complete) throw this.unrepeatable(from.site, replay);
    const { loop, frontier, spin } = this.#fold(from, move, replay, extend);
    const value = stored(move, memory.words[op.word]);
    const edge: Edge = {
      op,
      result,
      from,
      to: from,
      write: value === undefined ? -1 : memory.idOf(value),
      queues: this.#queues(op, value !== undefined, spin),
      ends: frontier.op.passage > op.passage,
      loop,
    };
    if (loop) (loop.head.loops ??= []).push(loop);
    const call = frontier === replay.frontier && summaryOf(from, replay);
    edge.to = loop?.endless
      ? loop.head
      : (call && this.#afterCalls.get(call)) ||
        this.#reach(frontier, from.thread, edge);
    if (call) this.#afterCalls.set(call, edge.to);
    this.edges.push(edge);
    return from.edges[outcome] = edge;
  }

  /** The error for code that did something else when given the same results. */
  unrepeatable(near: Site, { frontier }: Replay): InputError | Doubt {
    this.program.backing?.inspect();
    if (frontier.error) return frontier.error;
    const Problem = this.program.kind === "variant" ? InputError : Doubt;
    return new Problem(
      `The code does not repeat itself on replay${
        place(frontier.site.at ?? near.at, "near")
      }: the same results led to different steps. It may keep state across ` +
        `replays (in a module variable, say) or use a source of randomness`,
    );
  }

  #fold(
    from: Local,
    move: Move,
    { frontier }: Replay,
    extend: (more: Script) => Replay,
  ): Fold {
    if (from.depth >= MAX_DEPTH && frontier.op.kind !== "return") {
      const why = `the thread is still going after ${MAX_DEPTH} steps`;
      return { frontier: unfoldable(frontier, why), spin: false };
    }
    const fold = this.folder.fold(from, move, frontier, extend);
    if ((fold.loop?.head.loops?.length ?? 0) < MAX_LOOPS) return fold;
    const why = "its steps keep returning new values";
    return { frontier: unfoldable(frontier, why), spin: fold.spin };
  }

  #queues(op: Operation, stores: boolean, spin: boolean): boolean {
    const { tail } = this.program;
    if (!isLocking(op)) return false;
    if (tail === undefined) return spin;
    return op.word === tail && stores && op.kind !== "store";
  }

  #reach(
    frontier: Frontier,
    thread: number,
    origin: Edge | undefined,
  ): Local {
    if (frontier.op.kind === "return") return this.locals[RETURNED];
    if (this.locals.length % 4096 === 0) this.#requireRoom();
    return this.#add(frontier, thread, origin);
  }

  #add(
    { op, site, message, error }: Frontier,
    thread: number,
    origin: Edge | undefined,
  ): Local {
    const local: Local = {
      op,
      site,
      message,
      error,
      id: this.locals.length,
      thread,
      origin,
      depth: origin ? origin.from.depth + 1 : 0,
      edges: [],
      loops: undefined,
    };
    this.locals.push(local);
    return local;
  }

  #requireRoom(): void {
    if (this.locals.length >= MAX_LOCALS) {
      throw new Doubt(
        "The threads have over 1,000,000 different histories, a fixed limit; use fewer threads or rounds",
      );
    }
    const heap = getHeapStatistics();
    if (heap.used_heap_size > 0.6 * heap.heap_size_limit) {
      throw new Doubt(
        "The JavaScript heap is running out of memory; raise it with V8's --max-old-space-size",
      );
    }
  }
}

/** Names the summarised call that returned with the replay's last step, if one did. */
function summaryOf(from: Local, replay: Replay): string | undefined {
  const { lastCall: call, followed, time } = replay;
  if (call?.end !== followed) return undefined;
  let first = from;
  for (
    let moves = followed - 1;
    moves > call.start;
    first = first.origin!.from
  ) {
    const turns = skipped(first.origin!);
    moves -= 1 + (turns ? turns.moves.length * turns.times : 0);
    // The call began among the turns of a folded loop, which have no local state.
    if (moves < call.start) return undefined;
  }
  return [first.id, call.depth, call.result, time].join();
}
