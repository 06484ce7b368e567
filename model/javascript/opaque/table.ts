// The table of code that is not instrumented. A local state is a whole history, but for
// the loops that are folded.

import { Automaton } from "../../core/automaton.ts";
import { LOCAL_STATE } from "../../core/budget.ts";
import type { System } from "../../core/system.ts";
import {
  type Edge,
  type Forecast,
  type Frontier,
  type Local,
  type Move,
  NO_SITE,
  RETURNED,
  type Script,
} from "../../core/table.ts";
import { TIMEOUTS_IN_A_ROW } from "../../host/clock/clock.ts";
import { during, GUESSING, noteSite } from "../heartbeat.ts";
import type { EngineTable, Rules } from "../mod.ts";
import type { Plan, Replay } from "../replay.ts";
import { audit, type Audited } from "./audit.ts";
import { type Fold, type Folder, type Loop, unfoldable } from "./loops.ts";

const MAX_DEPTH = 2_000;
/** How many different results may keep one loop going. */
const MAX_LOOPS = 256;

export type Run = (
  thread: number,
  plan: Omit<Plan, "granularity">,
  locate: boolean,
) => Replay;

export class OpaqueTable extends Automaton implements Audited, EngineTable {
  readonly closing = new Map<Edge, Loop>();
  readonly opening = new Map<Local, Loop[]>();
  guessing = false;
  readonly #run: Run;
  /** Whether each round is taken to begin like the first. The audit tests that. */
  readonly #forgets: boolean;

  constructor(
    program: System,
    rules: Rules,
    readonly folder: Folder,
    run: Run,
    forgets: boolean,
  ) {
    super(program, rules.onGrowth);
    this.#run = run;
    this.#forgets = forgets;
  }

  readonly timeoutsInARow: number = TIMEOUTS_IN_A_ROW;

  set horizon(steps: number | undefined) {
    this.folder.horizon = steps;
  }

  get doubt(): Error | undefined {
    return this.folder.doubt;
  }

  audit(): void {
    audit(this);
  }

  replay(thread: number, script: Script, locate: boolean): Replay {
    return this.#run(thread, { script }, locate);
  }

  protected begin(thread: number): Local {
    noteSite(NO_SITE);
    return this.#reach(
      this.replay(thread, [], true).frontier,
      thread,
      undefined,
    );
  }

  protected learn(from: Local, move: Move, forecast?: Forecast): Edge {
    const follow = () => this.#follow(from, move, forecast?.peek);
    this.system.budget.spend(LOCAL_STATE);
    return this.file(this.guessing ? during(GUESSING, follow) : follow());
  }

  #follow(from: Local, given: Move, peek?: Plan["peek"]): Edge {
    noteSite(from.site);
    const replay = this.#run(from.thread, {
      script: this.scriptThrough(from, given),
      peek,
    }, true);
    if (!replay.complete) throw this.unrepeatable(from.site, replay);
    const move = { ...given, block: replay.recorded };
    const history = this.scriptThrough(from, move);
    const extend = (more: Script) =>
      this.replay(from.thread, [...history, ...more], true);
    const { loop, frontier, spin }: Fold =
      replay.ended || move.op.kind === "lap"
        ? { frontier: replay.frontier, spin: false }
        : this.#fold(from, move, replay.frontier, extend);

    const edge = this.newEdge(from, move, replay, spin);
    if (loop) {
      this.closing.set(edge, loop);
      this.opening.set(loop.head, [...this.opening.get(loop.head) ?? [], loop]);
      edge.closes = loop.endless && spin;
      if (!loop.endless) {
        edge.skips = { moves: loop.iteration, times: loop.iterations };
      }
    }
    const startsOver = this.#forgets && move.op.kind === "lap" &&
      move.result === 1;
    edge.to = loop?.endless
      ? loop.head
      : startsOver
      ? this.root(from.thread)
      : this.#reach(frontier, from.thread, edge);
    return edge;
  }

  #fold(
    from: Local,
    move: Move,
    frontier: Frontier,
    extend: (more: Script) => Replay,
  ): Fold {
    if (from.depth >= MAX_DEPTH && frontier.op.kind !== "return") {
      const why = `the thread is still going after ${MAX_DEPTH} steps`;
      return { frontier: unfoldable(frontier, why), spin: false };
    }
    const fold = this.folder.fold(from, move, frontier, extend);
    const loops = fold.loop && this.opening.get(fold.loop.head);
    if ((loops?.length ?? 0) < MAX_LOOPS) return fold;
    const why = "its steps keep returning new values";
    return { frontier: unfoldable(frontier, why), spin: fold.spin };
  }

  #reach(frontier: Frontier, thread: number, origin: Edge | undefined): Local {
    return frontier.op.kind === "return" && !frontier.ending
      ? this.locals[RETURNED]
      : this.add(frontier, thread, origin);
  }
}
