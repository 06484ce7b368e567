// The table of instrumented code. Two histories lead to one local state only if their
// fingerprints are equal, word for word.

import { Automaton, cut } from "../../core/automaton.ts";
import { place } from "../../core/lines.ts";
import {
  OK,
  operandsOf,
  readsValue,
  sameOperation,
} from "../../core/operation.ts";
import type { System } from "../../core/system.ts";
import {
  type Count,
  type Edge,
  type Forecast,
  type Frontier,
  type Local,
  type Move,
  RETURNED,
  type Script,
} from "../../core/table.ts";
import { Doubt, StartOver } from "../../errors.ts";
import { isSpin, iterationFrom } from "../iterations.ts";
import type { EngineTable, Rules } from "../mod.ts";
import { type Plan, RECURSION, type Replay } from "../replay.ts";
import type { Counter, Ledger } from "./counters.ts";
import { advance, type Doorway, keyOf } from "./doorway.ts";
import { RunAhead } from "./run_ahead.ts";
import type { Tally } from "./sandbox.ts";

/** A fingerprint that has been filed. */
export interface Print {
  /** Two are equal only if their ids are. An opaque one has -1, and is like no other. */
  readonly id: number;
  readonly counters: readonly (readonly [Counter, number])[];
  readonly weight: number;
}

/** Where one move has led. */
export interface MoveResult
  extends Pick<Replay, "frontier" | "ended" | "recorded" | "complete"> {
  /** Missing where the thread cannot go on. */
  readonly print: Print | undefined;
  readonly tallies: ReadonlyMap<Counter, Tally>;
  /** Whether the move called something whose state cannot be seen. */
  readonly tainted: boolean;
}

export interface ReplayOrder extends Pick<Plan, "script" | "peek"> {
  readonly thread: number;
  readonly from?: Local;
  readonly guessing: boolean;
  /** It may give one more move to make. */
  onward?(moveResult: MoveResult): Move | undefined;
}

export interface Runner {
  readonly ledger: Ledger;
  readonly timeoutsInARow: number;
  /** Returns where the script leads, and then where each onward move does. */
  run(request: ReplayOrder): MoveResult[];
  /** Puts lines into a throw or a fault, where the instrumented code has none. */
  explain(thread: number, script: Script, frontier: Frontier): Frontier;
  audit(table: ExactTable): void;
}

/** What tells a local state from the others. */
interface Identity {
  /** All but its counters. Missing if it is opaque, and so like no other. */
  readonly base: string | undefined;
  readonly counters: readonly (readonly [Counter, number])[];
  /** The local state in which something unseen last changed. */
  readonly taint: number;
  readonly doorway: Doorway;
}

/** What is known of a local state's history, so that none has to be walked through. */
interface Past {
  /** An earlier local state, which is far back for few. Following these finds any quickly. */
  readonly skip: Local;
  /** How often the history has been at this site. */
  readonly visits: number;
  /** How many replays it took to find. */
  readonly replays: number;
}

/** A history that has come back to one step this often is tested for having an end. */
const SUSPECT = [40, 160, 640];
const PROBE_STEPS = 2 ** 15;
/** The most steps that a history may have, and the most replays that may go into one. */
const MAX_DEPTH = 100_000;
const MAX_REPLAYS = 2_000;
/** How far back to look for the last iteration of a loop. */
/** A stack that grows to this depth may be a recursion with no end. */
const DEEP_STACK = 24;
const MAX_ITERATION = 400;
/** Until the table has this many edges, starting over is cheaper than keeping spare states. */
const YOUNG = 4_000;
const MAX_WEIGHT = 500_000;

export class ExactTable extends Automaton implements EngineTable {
  guessing = false;

  readonly #runner: Runner;
  readonly #tracksWaiting: boolean;
  readonly #byKey = new Map<string, Local>();
  readonly #identities: Identity[] = [];
  readonly #pasts: Past[] = [];
  /** By `base`, how many local states have it. */
  readonly #bases = new Map<string, number>();
  /** The fingerprints that it has met, with their threads, counters and the values read next. */
  readonly #met = new Set<string>();
  /** How many words its fingerprints have in all. */
  #weight = 0;

  constructor(system: System, rules: Rules, runner: Runner) {
    super(system, rules.onGrowth);
    this.#runner = runner;
    this.#tracksWaiting = system.tail === undefined &&
      rules.properties.includes("fifo");
  }

  /** Its local states are exact already, and with this much state a replay is slow. */
  get mergesLittle(): boolean {
    return this.#weight > MAX_WEIGHT;
  }

  get timeoutsInARow(): number {
    return this.#runner.timeoutsInARow;
  }

  audit(): void {
    this.#runner.audit(this);
  }

  protected begin(thread: number): Local {
    const [moveResult] = this.#runner.run({
      thread,
      script: [],
      guessing: false,
    });
    this.#runner.ledger.settle();
    return this.#reach(moveResult, thread, undefined, [], true);
  }

  protected learn(from: Local, move: Move, forecast?: Forecast): Edge {
    const { kind, memory } = this.system;
    const ahead = forecast && new RunAhead(forecast, memory, move);
    // The tables of these are small, and are filled in by other means.
    const goesAhead = ahead && !this.guessing && kind !== "variant" &&
      kind !== "model";
    const [first, ...rest] = this.#run(from, move, {
      peek: ahead?.peek,
      onward: goesAhead
        ? (moveResult) =>
          ahead.next(
            moveResult,
            (move) => this.#isNew(from.thread, moveResult, move),
          )
        : undefined,
    });
    const asked = this.file(this.#edge(from, move, first, true));
    for (let i = 0, last = asked; i < rest.length; i++) {
      const { to } = last;
      const next = ahead!.moves[i];
      if (to.op.kind === "fault") break;
      if (to.origin !== last && !this.#standsForItself(to)) break;
      last = this.known(to, next) ??
        this.file(this.#edge(to, next, rest[i], false));
    }
    return asked;
  }

  #run(
    from: Local,
    move: Move,
    more: Pick<ReplayOrder, "peek" | "onward">,
  ): MoveResult[] {
    const results = this.#runner.run({
      thread: from.thread,
      script: this.scriptThrough(from, move),
      from,
      guessing: this.guessing,
      ...more,
    });
    this.#runner.ledger.settle();
    if (!results[0].complete) {
      throw this.unrepeatable(from.site, results[0]);
    }
    return results;
  }

  /** Whether the next move is likely to be a new edge. */
  #isNew(thread: number, { print }: MoveResult, { op, result }: Move): boolean {
    const { id, counters } = print!;
    if (id < 0) return true;
    const isExact = counters.every(([counter]) => !counter.merging);
    const base = `${thread} ${id} ${isExact && readsValue(op) ? result : ""}`;
    const { size } = this.#met;
    return this.#met.add(keyFor({ base, counters })).size > size;
  }

  /** Whether every history that leads to a local state would make the same edges from it. */
  #standsForItself({ id, op }: Local): boolean {
    return op.kind !== "plain" && this.#identities[id] !== undefined &&
      this.#identities[id].counters.every(([counter]) => !counter.merging);
  }

  /** `isAsked` says that a replay was made for this edge. */
  #edge(
    from: Local,
    move: Move,
    moveResult: MoveResult,
    isAsked: boolean,
  ): Edge {
    const made = {
      ...move,
      block: move.block ?? moveResult.recorded,
      site: from.site,
    };
    const { doorway, spin } = this.#tracksWaiting && !moveResult.ended
      ? advance(
        this.#identities[from.id].doorway,
        made,
        moveResult.frontier,
        this.system.memory,
      )
      : { doorway: [], spin: false };
    const edge = this.newEdge(from, move, moveResult, spin);
    edge.to = this.#reach(moveResult, from.thread, edge, doorway, isAsked);
    edge.closes = edge.to.origin !== edge && this.#isInHistory(edge.to, from);
    if (moveResult.print) this.#leaveOpen(edge, moveResult);
    return edge;
  }

  #reach(
    moveResult: MoveResult,
    thread: number,
    origin: Edge | undefined,
    doorway: Doorway,
    isAsked: boolean,
  ): Local {
    const { frontier, print, tainted } = moveResult;
    const { op } = frontier;
    if (op.kind === "return" && !frontier.ending) return this.locals[RETURNED];
    if (!print) {
      const script = origin ? this.scriptThrough(origin.from, origin) : [];
      const explained = origin?.block
        ? frontier
        : this.#runner.explain(thread, script, frontier);
      return this.add(explained, thread, origin);
    }

    const taint = tainted
      ? this.locals.length
      : origin
      ? this.#identities[origin.from.id].taint
      : 0;
    const { id, counters, weight } = print;
    const base = id < 0
      ? undefined
      : `${thread} ${id} ${taint} ${op.kind} ${operandsOf(op)} ${op.phase} ${
        keyOf(doorway)
      }`;
    const identity = { base, counters, taint, doorway };
    const known = this.#find(identity) ??
      (origin && this.#noticeCounters(origin, identity)
        ? this.#find(identity)
        : undefined);
    if (known) return known;

    const past = origin && this.#pastOf(origin.from, frontier, isAsked);
    const why = past && this.#runaway(origin, frontier, identity, past);
    const local = this.add(why ? cut(frontier, why) : frontier, thread, origin);
    this.#identities[local.id] = identity;
    this.#pasts[local.id] = past ?? { skip: local, visits: 0, replays: 0 };
    this.#weight += weight;
    if (base) this.#byKey.set(keyFor(identity), local);
    if (base && counters.length > 0) {
      this.#bases.set(base, (this.#bases.get(base) ?? 0) + 1);
    }
    return local;
  }

  #pastOf(from: Local, { site }: Frontier, isAsked: boolean): Past {
    const { skip, replays } = this.#pasts[from.id];
    const further = this.#pasts[skip.id].skip;
    const [last] = latest(from, 1, (each) => each.site === site);
    return {
      skip: from.depth - skip.depth === skip.depth - further.depth
        ? further
        : from,
      visits: last ? this.#pasts[last.id].visits + 1 : 0,
      replays: replays + Number(isAsked),
    };
  }

  #isInHistory(earlier: Local, local: Local): boolean {
    while (local.depth > earlier.depth) {
      const { skip } = this.#pasts[local.id];
      local = skip.depth >= earlier.depth ? skip : local.origin!.from;
    }
    return local === earlier;
  }

  #find(identity: Identity): Local | undefined {
    return identity.base ? this.#byKey.get(keyFor(identity)) : undefined;
  }

  /** Starts merging a counter that alone tells this state from two before it. */
  #noticeCounters(edge: Edge, { base, counters }: Identity): boolean {
    if (!base || (this.#bases.get(base) ?? 0) < 2) return false;
    const twins = latest(
      edge.from,
      2,
      ({ id }) => this.#identities[id].base === base,
    );
    if (twins.length < 2) return false;
    const [last, earlier] = twins.map(({ id }) =>
      this.#identities[id].counters
    );
    const inSpin = isSpin(
      iterationFrom(twins[0], edge.from, edge),
      this.system.memory,
    );
    const noticed = counters.filter(([counter, value], i) =>
      value !== last[i][1] && last[i][1] !== earlier[i][1] &&
      counter.runsAway(value, inSpin)
    );
    if (noticed.length > 0 && this.edges.length < YOUNG) throw new StartOver();
    return noticed.length > 0;
  }

  /**
   * A local state whose counter is in a gap stands for all the values there. From the
   * last of those, a step that counts leads out of the gap, so it gets a second edge.
   */
  #leaveOpen(edge: Edge, { print, tallies }: MoveResult): void {
    if (
      print!.counters.length +
          this.#identities[edge.from.id].counters.length === 0
    ) return;
    const before = inGaps(this.#identities[edge.from.id].counters);
    const after = inGaps(print!.counters);
    const counts: Count[] = [];
    let shortcut: Move["shortcut"];
    for (
      const counter of new Set([...before, ...after].map(([each]) => each))
    ) {
      const [old, now] = [before, after].map((all) =>
        all.filter(([each]) => each === counter).map(([, value]) => value)
      );
      const { updates = [], wasReset = false } = tallies.get(counter) ?? {};
      const first = updates.find(([value]) => value === old[0]);
      // Only one value at a time is followed, by one step at a time.
      if (
        old.length > 1 || now.length > 1 ||
        (first && updates.some(([value]) => value === first[1]))
      ) {
        counter.closeGaps();
      }
      const carriesOn = first
        ? print!.counters.some(([each, value]) =>
          each === counter && value === first[1]
        )
        : !wasReset && now[0] === old[0];
      if (now.length > 0) {
        counts.push({
          counter,
          value: now[0],
          delta: carriesOn ? now[0] - old[0] : undefined,
        });
      }
      // A loop that adds to a word would have no end of states, if it had no end.
      if (now.length > 0 && accumulates(edge.op)) counter.closeGaps();
      if (!first || !carriesOn || edge.shortcut) continue;
      // The machine offers no choice on these steps, nor two on any.
      const isForced = edge.op.kind === "lap" ||
        (edge.op.kind === "wait" && edge.result === OK);
      // The value that stands for the gap must itself stay inside it.
      if (isForced || shortcut || now.length === 0) counter.closeGaps();
      else shortcut = { counter, from: old[0], to: counter.lastInGap(old[0])! };
    }
    this.#runner.ledger.settle();
    if (counts.length > 0) edge.counts = counts;
    const { from, op, result, block } = edge;
    if (!shortcut) return;
    const move = { op, result, block, shortcut };
    edge.jump = this.#edge(from, move, this.#run(from, move, {})[0], true);
  }

  /** Why a thread seems to have no end of states, if it does. */
  #runaway(
    edge: Edge,
    { op, site }: Frontier,
    identity: Identity,
    past: Past,
  ): Doubt | undefined {
    if (site.depth! >= DEEP_STACK && edge.from.site.depth! < DEEP_STACK) {
      const calls = latest(
        edge.from,
        Infinity,
        ({ site: { at, depth } }) =>
          at?.line === site.at?.line && depth! < site.depth!,
      );
      const error = this.#probe(edge, calls, op)?.frontier.error;
      if (error?.message.startsWith(RECURSION)) return error;
    }
    const isTooLong = edge.from.depth >= MAX_DEPTH ||
      past.replays > MAX_REPLAYS;
    if (!isTooLong && !SUSPECT.includes(past.visits)) return undefined;
    const visits = latest(edge.from, Infinity, (each) => each.site === site);
    if (!isTooLong && !this.#probe(edge, visits, op)?.complete) {
      return undefined;
    }

    const before = visits[0] && this.#identities[visits[0].id];
    const [counter] = before?.base === identity.base
      ? identity.counters.find(([, value], i) =>
        value !== before.counters[i]?.[1]
      ) ?? []
      : [];
    const why = !identity.base
      ? "it runs inside a built-in, or holds an object, that the checker cannot see into"
      : counter
      ? `${counter.name}${
        place(counter.at)
      } counts its iterations, and is used for more than comparisons`
      : "its state is new at every iteration";
    return new Doubt(`Cannot fold the loop${place(site.at)}: ${why}`);
  }

  /** Tries the latest iteration many thousands of times more, if it needs no other thread. */
  #probe(
    edge: Edge,
    visits: readonly Local[],
    op: Frontier["op"],
  ): MoveResult | undefined {
    const head = visits.find((each) => sameOperation(each.op, op));
    const moves = head ? iterationFrom(head, edge.from, edge) : [];
    if (!head || !isSpin(moves, this.system.memory)) return undefined;
    const times = Math.ceil(PROBE_STEPS / moves.length);
    const script = [...this.scriptThrough(edge.from, edge), { moves, times }];
    return this.#runner.run({
      thread: edge.from.thread,
      script,
      guessing: true,
    })[0];
  }
}

function keyFor(
  { base, counters }: Pick<Identity, "base" | "counters">,
): string {
  if (counters.length === 0) return base!;
  return `${base} ${
    counters.map(([counter, value]) => counter.classOf(value))
  }`;
}

function accumulates({ kind, value }: Move["op"]): boolean {
  return (kind === "add" || kind === "sub") && Number(value) !== 0;
}

function inGaps(counters: Identity["counters"]): Identity["counters"] {
  return counters.filter(([counter, value]) =>
    counter.lastInGap(value) !== undefined
  );
}

/** The most recent local states in a history that pass a test, the latest first. */
function latest(
  local: Local,
  most: number,
  test: (each: Local) => boolean,
): Local[] {
  const found = [];
  let at: Local | undefined = local;
  for (
    ;
    at && found.length < most && at.depth > local.depth - MAX_ITERATION;
    at = at.origin?.from
  ) {
    if (test(at)) found.push(at);
  }
  return found;
}
