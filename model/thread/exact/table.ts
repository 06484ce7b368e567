// The table of instrumented code. Two histories lead to one local state only if their
// fingerprints are equal, word for word.

import { Doubt, Restart } from "../../errors.ts";
import { place } from "../../lines.ts";
import { OK, sameOperation } from "../../machine/operation.ts";
import type { Program } from "../../machine/program.ts";
import {
  type Count,
  type Edge,
  type Frontier,
  type Local,
  type Move,
  RETURNED,
  type Script,
} from "../../machine/table.ts";
import { StateSet } from "../../state_set.ts";
import { Automaton, cut } from "../automaton.ts";
import type { EngineTable, Rules } from "../code.ts";
import type { Plan, Replay } from "../replay.ts";
import { isSpin, turnFrom } from "../turns.ts";
import type { Counter, Ledger } from "./counters.ts";
import { advance, type Doorway, keyOf } from "./doorway.ts";
import type { Fingerprint } from "./fingerprint.ts";
import type { Tally } from "./realm.ts";

/** What one replay has found. */
export interface Sighting {
  readonly replay: Replay;
  /** Missing where the thread cannot go on. */
  readonly print: Fingerprint | undefined;
  readonly tallies: ReadonlyMap<Counter, Tally>;
  /** Whether its last move called something whose state cannot be seen. */
  readonly tainted: boolean;
}

export interface Runner {
  readonly ledger: Ledger;
  run(
    thread: number,
    plan: Omit<Plan, "grain">,
    from: Local | undefined,
    guessing: boolean,
  ): Sighting;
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

/** A history that has come back to one step this often is tested for having an end. */
const SUSPECT = [40, 160, 640];
const PROBE_STEPS = 2 ** 15;
const MAX_DEPTH = 2_000;
/** Until the table has this many edges, starting over is cheaper than keeping spare states. */
const YOUNG = 4_000;
const MAX_WEIGHT = 500_000;

export class ExactTable extends Automaton implements EngineTable {
  guessing = false;

  readonly #runner: Runner;
  readonly #tracksWaiting: boolean;
  readonly #prints = new StateSet();
  readonly #byKey = new Map<string, Local>();
  readonly #identities: Identity[] = [];
  /** How many words its fingerprints have in all. */
  #weight = 0;

  constructor(program: Program, rules: Rules, runner: Runner) {
    super(program, rules);
    this.#runner = runner;
    this.#tracksWaiting = program.tail === undefined &&
      rules.properties.includes("fifo");
  }

  /** Its local states are exact already, and with this much state a replay is slow. */
  get mergesLittle(): boolean {
    return this.#weight > MAX_WEIGHT;
  }

  audit(): void {
    this.#runner.audit(this);
  }

  protected begin(thread: number): Local {
    const sighting = this.#runner.run(thread, { script: [] }, undefined, false);
    this.#runner.ledger.settle();
    return this.#reach(sighting, thread, undefined, [], []);
  }

  protected follow(from: Local, move: Move, peek?: Plan["peek"]): Edge {
    const script = this.scriptThrough(from, move);
    const sighting = this.#runner.run(
      from.thread,
      { script, peek },
      from,
      this.guessing,
    );
    const { replay } = sighting;
    this.#runner.ledger.settle();
    if (!replay.complete) throw this.unrepeatable(from.site, replay);

    const made = {
      ...move,
      block: move.block ?? replay.recorded,
      site: from.site,
    };
    const { doorway, spin } = this.#tracksWaiting && !replay.ended
      ? advance(
        this.#identities[from.id].doorway,
        made,
        replay.frontier,
        this.program.memory,
      )
      : { doorway: [], spin: false };
    const edge = this.newEdge(from, move, replay, spin);
    edge.to = this.#reach(sighting, from.thread, edge, doorway, script);
    edge.closes = edge.to.origin !== edge && isInHistory(edge.to, from);
    if (sighting.print) this.#leaveOpen(edge, sighting);
    return edge;
  }

  #reach(
    sighting: Sighting,
    thread: number,
    origin: Edge | undefined,
    doorway: Doorway,
    script: Script,
  ): Local {
    const { replay: { frontier }, print, tainted } = sighting;
    const { op } = frontier;
    if (op.kind === "return" && !frontier.ending) return this.locals[RETURNED];
    if (!print) {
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
    const { words, counters } = print;
    const base = print.opaque ? undefined : [
      thread,
      this.#prints.add(Int32Array.from(words), words.length),
      taint,
      ...Object.values(op),
      keyOf(doorway),
    ].join();
    const identity = { base, counters, taint, doorway };
    const known = this.#find(identity) ??
      (origin && this.#noticeCounters(origin, identity)
        ? this.#find(identity)
        : undefined);
    if (known) return known;

    const why = origin && this.#runaway(origin, frontier, identity);
    const local = this.add(why ? cut(frontier, why) : frontier, thread, origin);
    this.#identities[local.id] = identity;
    this.#weight += words.length;
    if (base) this.#byKey.set(keyFor(identity), local);
    return local;
  }

  #find(identity: Identity): Local | undefined {
    return identity.base ? this.#byKey.get(keyFor(identity)) : undefined;
  }

  /** Starts merging a counter that alone tells this state from two before it. */
  #noticeCounters(edge: Edge, { base, counters }: Identity): boolean {
    if (!base || counters.length === 0) return false;
    const twins = historyOf(edge.from).filter(({ id }) =>
      this.#identities[id].base === base
    );
    if (twins.length < 2) return false;
    const [last, earlier] = twins.map(({ id }) =>
      this.#identities[id].counters
    );
    const inSpin = isSpin(
      turnFrom(twins[0], edge.from, edge),
      this.program.memory,
    );
    const noticed = counters.filter(([counter, value], i) =>
      value !== last[i][1] && last[i][1] !== earlier[i][1] &&
      counter.runsAway(value, inSpin)
    );
    if (noticed.length > 0 && this.edges.length < YOUNG) throw new Restart();
    return noticed.length > 0;
  }

  /**
   * A local state whose counter is in a gap stands for all the values there. From the
   * last of those, a step that counts leads out of the gap, so it gets a second edge.
   */
  #leaveOpen(edge: Edge, { print, tallies }: Sighting): void {
    const before = inGaps(this.#identities[edge.from.id].counters);
    const after = inGaps(print!.counters);
    const counts: Count[] = [];
    let leap: Move["leap"];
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
      if (!first || !carriesOn || edge.leap) continue;
      // The machine offers no choice on these steps, nor two on any.
      const isForced = edge.op.kind === "lap" ||
        (edge.op.kind === "wait" && edge.result === OK);
      // The value that stands for the gap must itself stay inside it.
      if (isForced || leap || now.length === 0) counter.closeGaps();
      else leap = { counter, from: old[0], to: counter.lastInGap(old[0])! };
    }
    this.#runner.ledger.settle();
    if (counts.length > 0) edge.counts = counts;
    const { from, op, result, block } = edge;
    if (leap) edge.jump = this.follow(from, { op, result, block, leap });
  }

  /** Why a thread seems to have no end of states, if it does. */
  #runaway(
    edge: Edge,
    { op, site }: Frontier,
    identity: Identity,
  ): Doubt | undefined {
    if (edge.from.depth + 1 < SUSPECT[0]) return undefined;
    const visits = historyOf(edge.from).filter((each) => each.site === site);
    const endless = edge.from.depth >= MAX_DEPTH ||
      (SUSPECT.includes(visits.length) && this.#goesOn(edge, visits, op));
    if (!endless) return undefined;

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
      } counts its turns, and is used for more than comparisons`
      : "its state is new at every turn";
    return new Doubt(`Cannot fold the loop${place(site.at)}: ${why}`);
  }

  /** Whether the latest turn can be taken many thousands of times more. */
  #goesOn(edge: Edge, visits: readonly Local[], op: Frontier["op"]): boolean {
    const head = visits.find((each) => sameOperation(each.op, op));
    const moves = head ? turnFrom(head, edge.from, edge) : [];
    if (!head || !isSpin(moves, this.program.memory)) return false;
    const times = Math.ceil(PROBE_STEPS / moves.length);
    const script = [...this.scriptThrough(edge.from, edge), { moves, times }];
    return this.#runner.run(edge.from.thread, { script }, undefined, true)
      .replay.complete;
  }
}

function keyFor({ base, counters }: Identity): string {
  return `${base} ${
    counters.map(([counter, value]) => counter.classOf(value))
  }`;
}

function inGaps(counters: Identity["counters"]): Identity["counters"] {
  return counters.filter(([counter, value]) =>
    counter.lastInGap(value) !== undefined
  );
}

/** A local state and those before it, the latest first. */
function historyOf(local: Local): Local[] {
  const history = [];
  for (let at: Local | undefined = local; at; at = at.origin?.from) {
    history.push(at);
  }
  return history;
}

function isInHistory(earlier: Local, local: Local): boolean {
  while (local.depth > earlier.depth) local = local.origin!.from;
  return local === earlier;
}
