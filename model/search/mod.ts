// Which searches run, and how they share the time. random.ts is fast-check's explorer. This
// folder imports core/, contract/, host/ and javascript/.

import type { Machine } from "../core/machine.ts";
import { searchByPreemptions } from "./bounded.ts";
import { type Proof, searchExhaustively } from "./exhaustive.ts";
import { searchByPriorities } from "./pct.ts";
import { searchAtRandom } from "./random.ts";
import type { Finding, Progress, Searching, SearchOptions } from "./search.ts";
import { FEW_WORKERS } from "../core/system.ts";

export type Mode = "both" | "random" | "exhaustive";

// These are amounts of work: see budget.ts.
/** What the random searches get before a proof is tried. */
const OPENING = 30e6;
/** What a proof gets before it must share. */
const HEAD_START = 20e6;
/** How long the searches for shallow bugs have an equal share, where runs are long. */
const EQUAL_UNTIL = 300e6;
/** What the search by preemptions gets after a proof has reached a limit. */
const AFTERWARDS = 20e6;

/** In steps. A few thousand random schedules say little about runs that are longer. */
const LONG_RUN = 400;

export function* search(
  machine: Machine,
  options: SearchOptions & { readonly mode: Mode },
  progress: Progress,
): Searching {
  const { mode, runs, preemptions } = options;
  const proof = searchExhaustively(machine, options, progress);
  if (preemptions !== undefined) {
    const finding = yield* searchByPreemptions(machine, options, progress);
    // Only the exhaustive search can rule out a livelock.
    return finding.isComplete ? yield* proof : finding;
  }
  if (mode === "exhaustive") return yield* proof;

  const pct = (runs: number, seed: number, isForMany?: boolean) =>
    searchByPriorities(
      machine,
      { ...options, runs, seed },
      progress,
      isForMany,
    );
  const { kind, workers } = machine.system;
  const hasMany = kind === "program" && workers > FEW_WORKERS;
  const quick = new Team(machine, [
    pct(Math.ceil(runs / 10), options.seed),
    searchAtRandom(machine, options, progress),
    ...hasMany ? [pct(runs, options.seed, true)] : [],
  ]);
  const early = yield* quick.run(mode === "random" ? Infinity : OPENING);
  if (early || mode === "random") return early ?? {};

  const shallow = new Team(machine, [
    ...quick.searches,
    pct(Infinity, ~options.seed),
    searchByPreemptions(machine, options, progress),
  ]);
  return yield* proveAndLook(machine, proof, shallow, progress);
}

/** Runs a proof, and beside it the searches that find shallow bugs in large programs. */
function* proveAndLook(
  { system: { budget, kind, seen: { mostThreads = 0 } } }: Machine,
  proof: Searching<Proof>,
  shallow: Team,
  { longestRun = 0 }: Progress,
): Searching {
  const isSmall = kind === "variant" || kind === "model";
  // With this many threads a proof is out of reach, unless they hardly meet.
  const share = mostThreads > 8
    ? 3
    : budget.secondsLeft < Infinity
    ? 1 / 3
    : isSmall
    ? 1 / 100
    : 1 / 20;
  for (let proving = 0;; yield) {
    const before = budget.spent;
    const { done, value } = proof.next();
    if (done) {
      const isCutShort = value.doubt && !value.exploration.complete;
      return (isCutShort ? yield* shallow.run(AFTERWARDS) : undefined) ?? value;
    }
    proving += budget.spent - before;
    const due = longestRun > LONG_RUN && !isSmall
      ? Math.max(Math.min(proving, EQUAL_UNTIL), share * proving)
      : share * (proving - HEAD_START);
    const finding = yield* shallow.run(due - shallow.spent);
    if (finding) return finding;
  }
}

/** Searches that get equal amounts of work. */
class Team {
  spent = 0;
  readonly #machine: Machine;
  /** Those that are not over, with the work that each has done. */
  readonly #members: Map<Searching, number>;

  constructor(machine: Machine, searches: readonly Searching[]) {
    this.#machine = machine;
    this.#members = new Map(searches.map((each) => [each, 0]));
  }

  get searches(): Searching[] {
    return [...this.#members.keys()];
  }

  /** Does about this much work. Returns a violation, if it finds one. */
  *run(work: number): Searching<Finding | undefined> {
    const { budget } = this.#machine.system;
    for (
      const end = this.spent + work;
      this.spent < end && this.#members.size;
      yield
    ) {
      const [next, spent] = [...this.#members].reduce((a, b) =>
        b[1] < a[1] ? b : a
      );
      const before = budget.spent;
      const { done, value } = next.next();
      this.spent += budget.spent - before;
      this.#members.set(next, spent + budget.spent - before);
      if (done) this.#members.delete(next);
      if (done && value.moves) return value;
    }
  }
}
