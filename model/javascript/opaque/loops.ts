// Folding loops. A history grows with every iteration of a spin, so without folding no
// search would end. A step that recurs at its call site marks an iteration; one long
// replay of that iteration tells an endless loop from a bounded one. What this
// assumes is tested by audit.ts, and printed in the report.

import { cut } from "../../core/automaton.ts";
import { place } from "../../core/lines.ts";
import type { Memory } from "../../core/memory.ts";
import { OK, readsValue, sameOperation, stored } from "../../core/operation.ts";
import {
  type Frontier,
  type Local,
  type Move,
  type Script,
  type Site,
  stepsIn,
} from "../../core/table.ts";
import type { FoldedLoop } from "../../core/wording.ts";
import { Doubt, StartOver } from "../../errors.ts";
import { isSpin, iterationFrom } from "../iterations.ts";
import type { Replay } from "../replay.ts";

/** Steps in the first probe of each kind of iteration, and in the later ones. */
const DEEP_PROBE = 2 ** 21;
const PROBE = 2 ** 16;
const MAX_PROBE_ITERATIONS = 2 ** 14;
const MIN_PROBE_ITERATIONS = 64;
/** How many iterations to follow exactly before folding, as folding keeps failing. */
const UNROLLS = [0, 1, 4, 16];
/** How many iterations of a loop to follow when it cannot be folded. */
const MAX_ITERATIONS = 128;
/** A bounded loop with no more iterations left than this is followed exactly. */
const SHORT = 2;
/** While a schedule is followed, a shorter run of steps is not worth a probe. */
const MIN_HORIZON = 16;
/** How many earlier visits to try as the start of an iteration. */
const HEADS = 3;

/**
 * An iteration that leads back to `head`. An endless loop's edge goes back to the head.
 * A bounded one's edge skips to its last iteration.
 */
export interface Loop {
  readonly head: Local;
  readonly iteration: readonly Move[];
  readonly endless: boolean;
  /** How many more times the iteration was seen to lead back to the head. */
  readonly iterations: number;
}

/** What a step leads to. */
export interface Fold {
  readonly loop?: Loop;
  /** Where the thread is next, unless that is the head of an endless loop. */
  readonly frontier: Frontier;
  /** The step completed an iteration that only another thread can put an end to. */
  readonly spin: boolean;
}

export class Folder {
  /**
   * Set while a schedule is followed, to how many more steps in a row it gives
   * the thread. Loops then run iteration by iteration, unless those steps exhaust one.
   */
  horizon: number | undefined;
  /** Why the folds leave schedules out, if they do. */
  doubt: Doubt | undefined;

  readonly #memory: Memory;
  /** An index into `UNROLLS`; past its end, the loop is not folded at all. */
  readonly #caution = new Map<Site, number>();
  readonly #longest = new Map<Site, number>();
  readonly #probed = new Set<string>();
  readonly #folded = new Map<string, FoldedLoop>();

  constructor(memory: Memory) {
    this.#memory = memory;
  }

  get folded(): FoldedLoop[] {
    return [...this.#folded.values()];
  }

  /**
   * For loops that turn out to remember their iterations. Folds them later from now on,
   * and in the end not at all.
   */
  distrust(sites: readonly Site[]): never {
    this.#folded.clear();
    for (const site of new Set(sites)) {
      this.#caution.set(site, (this.#caution.get(site) ?? 0) + 1);
    }
    throw new StartOver();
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

    const spin = isSpin(iterationFrom(visits[0], from, move), this.#memory);
    if ((this.horizon ?? Infinity) < MIN_HORIZON) return { frontier, spin };
    const unroll = UNROLLS[this.#caution.get(site) ?? 0];
    if (unroll === undefined && visits.length >= UNROLLS.at(-1)!) {
      const why = "what follows it depends on how many iterations it made";
      return { frontier: unfoldable(frontier, why), spin };
    }
    const eligible = Math.min(HEADS, visits.length - (unroll ?? Infinity));
    for (let i = 0; i < eligible; i++) {
      const iteration = iterationFrom(visits[i], from, move);
      const fold = this.#probe(visits[i], iteration, extend);
      if (fold) return fold;
    }
    if (visits.length < MAX_ITERATIONS) return { frontier, spin };
    const why =
      `it is still going after ${MAX_ITERATIONS} iterations that write memory or differ`;
    return { frontier: unfoldable(frontier, why), spin };
  }

  #probe(
    head: Local,
    iteration: readonly Move[],
    extend: (more: Script) => Replay,
  ): Fold | undefined {
    const repeat = (times: number) => extend([{ moves: iteration, times }]);
    const atHead = ({ complete, frontier }: Replay) =>
      complete && frontier.site === head.site &&
      sameOperation(frontier.op, head.op);
    if (!atHead(repeat(1))) return undefined;

    const spin = isSpin(iteration, this.#memory);
    const limit = this.#probeLength(head.site, iteration);
    const probe = repeat(limit);
    if (atHead(probe)) {
      if (this.horizon !== undefined) return undefined;
      const loop = { head, iteration, endless: true, iterations: limit };
      return { loop: this.#record(loop), frontier: head, spin };
    }

    // Bisect for the last iteration. Steps alone do not show it: the code after a
    // spin often takes the very same step.
    let iterations = 1;
    let beyond = Math.min(
      limit,
      Math.floor(probe.followed / iteration.length) + 1,
    );
    while (beyond - iterations > 1) {
      const middle = (iterations + beyond) >> 1;
      if (atHead(repeat(middle))) iterations = middle;
      else beyond = middle;
    }
    const longest = this.#longest.get(head.site) ?? 0;
    this.#longest.set(head.site, Math.max(longest, iterations));
    const steps = stepsIn({ moves: iteration, times: iterations });
    if (iterations <= SHORT || steps > (this.horizon ?? Infinity)) {
      return undefined;
    }
    // Iterations that change nothing can as well be taken all at once. Taking others so is
    // one schedule of many: enough to find a bug, but not for a proof.
    if (!iteration.every((move) => this.#isIdle(move))) {
      if (!spin || iterations < MAX_ITERATIONS / 2) return undefined;
      this.doubt ??= cannotFold(
        head.site,
        "it writes in each of its many iterations",
      );
    }
    const loop = { head, iteration, endless: false, iterations };
    return {
      loop: this.#record(loop),
      frontier: repeat(iterations).frontier,
      spin,
    };
  }

  #probeLength(site: Site, iteration: readonly Move[]): number {
    const steps = iteration.map(({ op, result }) =>
      op.kind === "wait" ? `wait${result}` : op.kind
    );
    const shape = `${site.id} ${[...new Set(steps)]}`;
    const deep = this.#probed.has(shape) ? 0 : DEEP_PROBE / iteration.length;
    this.#probed.add(shape);
    const usual = Math.min(MAX_PROBE_ITERATIONS, PROBE / iteration.length);
    const known = 2 * (this.#longest.get(site) ?? 0);
    return Math.ceil(Math.max(MIN_PROBE_ITERATIONS, usual, deep, known));
  }

  #record(loop: Loop): Loop {
    const { head: { site: { at } }, endless } = loop;
    const key = `${at?.file}:${at?.line} ${endless}`;
    // The iteration that showed the loop, and a bounded loop's last, count too.
    const seen = endless ? loop.iterations : loop.iterations + 2;
    const iterations = Math.min(
      seen,
      this.#folded.get(key)?.turns ?? Infinity,
    );
    this.#folded.set(key, { at, endless, turns: iterations });
    return loop;
  }

  /** Whether no other thread can tell that the move was made. */
  #isIdle(move: Move): boolean {
    const { op, result, block } = move;
    if (block) return block.left.size === 0;
    if (op.kind === "clock" || op.kind === "random") return true;
    if (op.kind === "wait") return result !== OK;
    if (op.kind === "notify") return false;
    return readsValue(op) &&
      (stored(op, result, this.#memory.words[op.word]) ?? result) === result;
  }
}

/** The times that this acquisition was at the same step before, the latest first. */
function earlierVisits(from: Local, { op, site }: Frontier): Local[] {
  const visits: Local[] = [];
  if (site.id === 0) return visits;
  let at: Local | undefined = from;
  for (; at; at = at.origin?.ends ? undefined : at.origin?.from) {
    if (at.site === site && sameOperation(at.op, op)) visits.push(at);
  }
  return visits;
}

export function unfoldable(frontier: Frontier, why: string): Frontier {
  return cut(frontier, cannotFold(frontier.site, why));
}

function cannotFold({ at }: Site, why: string): Doubt {
  return new Doubt(`Cannot fold the loop${place(at)}: ${why}`);
}
