// Folding loops. A history grows with every turn of a spin, so without folding no
// search would end. A step that recurs at its call site marks a turn; one long
// replay of that turn tells an endless loop from a bounded one. What this
// assumes is tested by audit.ts, and printed in the report.

import { Doubt } from "./errors.ts";
import { type Local, type Loop, pathTo, scriptOf, stepsIn } from "./local.ts";
import type { Memory, Value } from "./memory.ts";
import {
  type Move,
  NOT_EQUAL,
  OK,
  readsValue,
  sameOperation,
  stored,
  TIMED,
} from "./operation.ts";
import type { Frontier, Replay, Script } from "./replay.ts";
import { place, type Site, type SourceLine } from "./site.ts";

/** Steps in the first probe of each kind of turn, and in the later ones. */
const DEEP_PROBE = 2 ** 21;
const PROBE = 2 ** 16;
const MAX_PROBE_TURNS = 2 ** 14;
const MIN_PROBE_TURNS = 64;
/** How many turns to follow exactly before folding, as folding keeps failing. */
const UNROLLS = [0, 1, 4, 16];
/** How many turns of a loop to follow when it cannot be folded. */
const MAX_TURNS = 128;
/** A bounded loop with no more turns left than this is followed exactly. */
const SHORT = 2;
/** While a schedule is followed, a shorter run of steps is not worth a probe. */
const MIN_HORIZON = 16;
/** How many earlier visits to try as the start of a turn. */
const HEADS = 3;

/** A loop that the checker folded, and what it took for granted in doing so. */
export interface FoldedLoop {
  /** The first step of the loop. */
  readonly at?: SourceLine;
  /** Whether it was taken to go on for as long as its steps give the same results. */
  readonly endless: boolean;
  /** How many turns it was seen to make: all of them, if it is bounded. */
  readonly turns: number;
}

/** Thrown when a folded loop turns out to remember how many turns it made. */
export class Misfolded extends Error {
  constructor(readonly sites: readonly Site[]) {
    super("A loop was folded too early");
  }
}

/** What a step leads to. */
export interface Fold {
  readonly loop?: Loop;
  /** Where the thread is next, unless that is the head of an endless loop. */
  readonly frontier: Frontier;
  /** The step completed a turn that only another thread can put an end to. */
  readonly spin: boolean;
}

export class Folder {
  /**
   * Set while a schedule is followed, to how many more steps in a row it gives
   * the thread. Loops then run turn by turn, unless those steps exhaust one.
   */
  horizon: number | undefined;
  /** Why the folds leave schedules out, if they do. */
  doubt: Doubt | undefined;

  readonly #memory: Memory;
  readonly #trusted: boolean;
  /** An index into `UNROLLS`; past its end, the loop is not folded at all. */
  readonly #caution = new Map<Site, number>();
  readonly #longest = new Map<Site, number>();
  readonly #probed = new Set<string>();
  readonly #folded = new Map<string, FoldedLoop>();

  /** A `trusted` program has no bounded loop, so short probes will do. */
  constructor(memory: Memory, trusted = false) {
    this.#memory = memory;
    this.#trusted = trusted;
  }

  get folded(): FoldedLoop[] {
    return [...this.#folded.values()];
  }

  /** Folds these loops later from now on, and in the end not at all. */
  distrust({ sites }: Misfolded): void {
    this.#folded.clear();
    for (const site of new Set(sites)) {
      this.#caution.set(site, (this.#caution.get(site) ?? 0) + 1);
    }
  }

  /** `extend` replays the history of `from`, then `move`, then its argument. */
  fold(
    from: Local,
    move: Move,
    frontier: Frontier,
    extend: (more: Script) => Replay,
  ): Fold {
    const { site } = frontier;
    const visits = earlierVisits(from, frontier);
    if (visits.length === 0) return { frontier, spin: false };

    const spin = this.#isSpin(turnFrom(visits[0], from, move));
    if ((this.horizon ?? Infinity) < MIN_HORIZON) return { frontier, spin };
    const unroll = UNROLLS[this.#caution.get(site) ?? 0];
    if (unroll === undefined && visits.length >= UNROLLS.at(-1)!) {
      const why = "what follows it depends on how many turns it made";
      return { frontier: unfoldable(frontier, why), spin };
    }
    const eligible = Math.min(HEADS, visits.length - (unroll ?? Infinity));
    for (let i = 0; i < eligible; i++) {
      const turn = turnFrom(visits[i], from, move);
      const fold = this.#probe(visits[i], turn, extend);
      if (fold) return fold;
    }
    if (visits.length < MAX_TURNS) return { frontier, spin };
    const why =
      `it is still going after ${MAX_TURNS} turns that write memory or differ`;
    return { frontier: unfoldable(frontier, why), spin };
  }

  #probe(
    head: Local,
    turn: readonly Move[],
    extend: (more: Script) => Replay,
  ): Fold | undefined {
    const repeat = (times: number) => extend([{ moves: turn, times }]);
    const atHead = ({ complete, frontier }: Replay) =>
      complete && frontier.site === head.site &&
      sameOperation(frontier.op, head.op);
    if (!atHead(repeat(1))) return undefined;

    const spin = this.#isSpin(turn);
    const limit = this.#probeLength(head.site, turn);
    const probe = repeat(limit);
    if (atHead(probe)) {
      if (this.horizon !== undefined) return undefined;
      if (spin && watchesFrozenClock(probe, turn)) {
        const why = "it watches the clock, which only an expired wait moves";
        return { frontier: unfoldable(probe.frontier, why), spin };
      }
      const loop = { head, turn, endless: true, turns: limit, spin };
      return { loop: this.#record(loop), frontier: head, spin };
    }

    // Bisect for the last turn. Steps alone do not show it: the code after a
    // spin often takes the very same step.
    let turns = 1;
    let beyond = Math.min(limit, Math.floor(probe.followed / turn.length) + 1);
    while (beyond - turns > 1) {
      const middle = (turns + beyond) >> 1;
      if (atHead(repeat(middle))) turns = middle;
      else beyond = middle;
    }
    const longest = this.#longest.get(head.site) ?? 0;
    this.#longest.set(head.site, Math.max(longest, turns));
    const steps = stepsIn({ moves: turn, times: turns });
    if (turns <= SHORT || steps > (this.horizon ?? Infinity)) return undefined;
    // Turns that change nothing can as well be taken all at once. Taking others so is
    // one schedule of many: enough to find a bug, but not for a proof.
    if (!turn.every((move) => this.#isIdle(move))) {
      if (!spin || turns < MAX_TURNS / 2) return undefined;
      this.doubt ??= cannotFold(
        head.site,
        "it writes in each of its many turns",
      );
    }
    const loop = { head, turn, endless: false, turns, spin };
    return { loop: this.#record(loop), frontier: repeat(turns).frontier, spin };
  }

  #probeLength(site: Site, turn: readonly Move[]): number {
    if (this.#trusted) return SHORT;
    const steps = turn.map(({ op, result }) =>
      op.kind === "wait" ? `wait${result}` : op.kind
    );
    const shape = `${site.id} ${[...new Set(steps)]}`;
    const deep = this.#probed.has(shape) ? 0 : DEEP_PROBE / turn.length;
    this.#probed.add(shape);
    const usual = Math.min(MAX_PROBE_TURNS, PROBE / turn.length);
    const known = 2 * (this.#longest.get(site) ?? 0);
    return Math.ceil(Math.max(MIN_PROBE_TURNS, usual, deep, known));
  }

  #record(loop: Loop): Loop {
    const { head: { site: { at } }, endless } = loop;
    const key = `${at?.file}:${at?.line} ${endless}`;
    // The turn that showed the loop, and a bounded loop's last, count too.
    const seen = endless ? loop.turns : loop.turns + 2;
    const turns = Math.min(seen, this.#folded.get(key)?.turns ?? Infinity);
    this.#folded.set(key, { at, endless, turns });
    return loop;
  }

  /** Whether no other thread can tell that the move was made. */
  #isIdle(move: Move): boolean {
    const { op, result } = move;
    if (op.kind === "wait") return result !== OK;
    if (op.kind === "notify") return false;
    return readsValue(op) &&
      (stored(move, this.#memory.words[op.word]) ?? result) === result;
  }

  /** Whether a turn, taken twice with no other thread running, repeats itself. */
  #isSpin(turn: readonly Move[]): boolean {
    const held = new Map<number, Value>();
    for (const move of [...turn, ...turn]) {
      const { op, result } = move;
      const value = held.get(op.word);
      if (op.kind === "wait") {
        if (result === OK) return false;
        const expected = result !== NOT_EQUAL;
        if (value !== undefined && (value === op.a) !== expected) return false;
        if (expected) held.set(op.word, op.a);
      } else if (op.kind === "notify") {
        if (result !== 0) return false;
      } else if (readsValue(op)) {
        if (value !== undefined && value !== result) return false;
        held.set(op.word, result);
      }
      const written = stored(move, this.#memory.words[op.word]);
      if (written !== undefined) held.set(op.word, written);
    }
    return true;
  }
}

/** The times that this passage was at the same step before, the latest first. */
function earlierVisits(from: Local, { op, site }: Frontier): Local[] {
  const visits: Local[] = [];
  if (site.id === 0) return visits;
  let at: Local | undefined = from;
  for (; at?.op.passage === op.passage; at = at.origin?.from) {
    if (at.site === site && sameOperation(at.op, op)) visits.push(at);
  }
  return visits;
}

function turnFrom(head: Local, from: Local, last: Move): Move[] {
  const turn: Move[] = [];
  for (const { moves, times } of scriptOf(pathTo(from, head))) {
    for (let i = 0; i < times; i++) for (const move of moves) turn.push(move);
  }
  turn.push(last);
  return turn;
}

/** Real time would end such a loop; the virtual clock never does. */
function watchesFrozenClock(probe: Replay, turn: readonly Move[]): boolean {
  return probe.clockReadAt > probe.followed / 2 &&
    !turn.some(({ op }) => op.kind === "wait" && op.b === TIMED);
}

export function unfoldable({ op, site }: Frontier, why: string): Frontier {
  return { op: { ...op, kind: "fault" }, site, error: cannotFold(site, why) };
}

function cannotFold({ at }: Site, why: string): Doubt {
  return new Doubt(`Cannot fold the loop${place(at)}: ${why}`);
}
