// What all tables share. An edge is filled in by one replay when it is first
// needed, so that the searches run on the table and not on user code.

import { getHeapStatistics } from "node:v8";
import { Doubt, InputError } from "../errors.ts";
import type { Block } from "./bytes.ts";
import { place } from "./lines.ts";
import { isLocking, LONG, operation, readsValue, stored } from "./operation.ts";
import type { System } from "./system.ts";
import {
  type Edge,
  type Forecast,
  type Frontier,
  type Local,
  type Move,
  NO_SITE,
  pathTo,
  type Script,
  scriptOf,
  type Site,
  type Table,
} from "./table.ts";

const MAX_LOCALS = 1_000_000;

const RETURN = operation({ kind: "return" }, "outside");

export abstract class Automaton implements Table {
  readonly locals: Local[] = [];
  readonly edges: Edge[] = [];
  readonly #roots: Local[] = [];

  constructor(
    readonly system: System,
    readonly onGrowth: (locals: number) => void = () => {},
  ) {
    // These are RETURNED and DEAD.
    for (const _ of [0, 1]) {
      this.add({ op: RETURN, site: NO_SITE }, 0, undefined);
    }
  }

  root(thread: number): Local {
    return this.#roots[thread] ??= this.begin(thread);
  }

  expand(from: Local, outcome: number, forecast?: Forecast): Edge {
    const { op } = from;
    const result = readsValue(op)
      ? this.system.memory.values[outcome]
      : op.kind === "clock"
      ? outcome * LONG
      : outcome;
    return this.learn(from, { op, result }, forecast);
  }

  expandPlain(from: Local, forecast: Forecast): Edge {
    return this.learn(from, { op: from.op, result: 0 }, forecast);
  }

  /** The error for code that did something else when given the same results. */
  unrepeatable(near: Site, { frontier }: { frontier: Frontier }): Error {
    if (frontier.error) return frontier.error;
    const Problem = this.system.kind === "variant" ? InputError : Doubt;
    return new Problem(
      `The code does not repeat itself on replay${
        place(frontier.site.at ?? near.at, "near")
      }: the same results led to different steps. It may keep state across ` +
        `replays (in a variable that it closes over, say) or use a source of randomness`,
    );
  }

  protected abstract begin(thread: number): Local;

  /** Runs the code through a move, and files its edge. */
  protected abstract learn(from: Local, move: Move, forecast?: Forecast): Edge;

  /** The script that leads through a local state, and then makes one more move. */
  protected scriptThrough(from: Local, move: Move): Script {
    return [...scriptOf(pathTo(from)), { moves: [move], times: 1 }];
  }

  /** An edge that leads nowhere yet. `spin` says that it completes an iteration of a spin. */
  protected newEdge(
    from: Local,
    move: Move,
    replay: { readonly recorded?: Block; readonly ended: boolean },
    spin: boolean,
  ): Edge {
    const { memory, tail } = this.system;
    const { op, result, shortcut } = move;
    const value = stored(op, result, memory.words[op.word]);
    const joins = tail === undefined
      ? spin
      : op.word === tail && value !== undefined && op.kind !== "store";
    return {
      op,
      result,
      block: move.block ?? replay.recorded,
      shortcut,
      from,
      to: from,
      write: value === undefined ? -1 : memory.idOf(value),
      queues: isLocking(op) && joins,
      ends: replay.ended && op.kind !== "lap",
      closes: false,
      skips: undefined,
      counts: undefined,
      jump: undefined,
    };
  }

  protected add(
    { op, site, message, error, ending }: Frontier,
    thread: number,
    origin: Edge | undefined,
  ): Local {
    const { length: id } = this.locals;
    if (id % 256 === 255) this.#requireRoom();
    const depth = origin ? origin.from.depth + 1 : 0;
    this.locals.push({
      op,
      site,
      message,
      error,
      ending,
      id,
      thread,
      origin,
      depth,
      edges: [],
      step: undefined,
    });
    return this.locals[id];
  }

  protected file(edge: Edge): Edge {
    const { from, block } = edge;
    if (block) this.system.bytes!.admit(block);
    this.edges.push(edge);
    return from.edges[block ? from.edges.length : this.#outcomeOf(edge)] = edge;
  }

  /** The edge of a move, if it has been filed. Plain accesses are matched by other means. */
  protected known(from: Local, move: Move): Edge | undefined {
    return move.op.kind === "plain"
      ? undefined
      : from.edges[this.#outcomeOf(move)];
  }

  #outcomeOf({ op, result }: Move): number {
    if (readsValue(op)) return this.system.memory.idOf(result);
    return op.kind === "clock" ? Number(result !== 0) : result as number;
  }

  #requireRoom(): void {
    this.onGrowth(this.locals.length);
    if (this.locals.length >= MAX_LOCALS) {
      throw new Doubt(
        "The threads have over 1,000,000 local states, a fixed limit; use fewer threads or rounds",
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

/** Stands for a step that the table will not follow. */
export function cut({ op, site }: Frontier, error: Doubt): Frontier {
  return { op: { ...op, kind: "fault" }, site, error };
}
