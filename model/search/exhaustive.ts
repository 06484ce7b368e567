// The exhaustive search, with and without reductions.
//
// Reductions hold for the table as it stood when they were worked out. A search that
// outgrows them proves nothing, so it is run again on the larger table.

import type { Machine } from "../core/machine.ts";
import { noise } from "../core/noise.ts";
import { Doubt, Interrupted, StartOver } from "../errors.ts";
import type { EngineTable } from "../javascript/mod.ts";
import { execute } from "./execute.ts";
import { Exploration } from "./explore.ts";
import { moveOf, type Run } from "./moves.ts";
import { forgetDeadNodes } from "./reductions/dead_nodes.ts";
import { complete, merge } from "./reductions/merge.ts";
import { PartialOrder } from "./reductions/partial_order.ts";
import { Symmetry } from "./reductions/symmetry.ts";
import type {
  Finding,
  Progress,
  Reduction,
  Searching,
  SearchOptions,
} from "./search.ts";

const SCOUTS = 300;
/** A harness is searched this far before merging is tried, and four times as far between tries. */
const FIRST_TRIAL = 50_000;
/** Filling the table in may add one local state for so many states that have been searched. */
const STATES_PER_LOCAL = 300;
/** And for a variant, whose table is small, this many for each pair of threads. */
const LOCALS_PER_PAIR = 400;
/** How many states may go to waste in searches that outgrow their reductions. */
const MAX_WASTE = 400_000;
/** How far to look for a violation once it is clear that there can be no proof. */
const MAX_IN_DOUBT = 300_000;

/** How many states to visit between two yields. */
const STRIDE = 1024;

export interface Proof extends Finding {
  readonly exploration: Exploration;
}

/** Makes the machine to search. It may keep more in a state than `Machine` does. */
export type Build = (merged?: Int32Array) => Machine;

type Limits = Pick<SearchOptions, "maxStates" | "reductions" | "cautious">;

export function* searchExhaustively(
  exact: Machine,
  limits: Limits,
  progress: Progress,
  build?: Build,
): Searching<Proof> {
  const table = exact.table as EngineTable;
  const { kind, threads } = exact.system;
  let mayBeSymmetric = true;
  const begin = (sorts: boolean, merged?: Int32Array) => {
    const machine = build?.(merged) ??
      exact.with({ merged });
    const symmetry = sorts ? Symmetry.find(machine) : undefined;
    return new Attempt(
      machine,
      limits,
      limits.reductions && !build,
      symmetry,
      progress,
    );
  };
  if (!limits.reductions) return (yield* begin(false).run(Infinity))!;
  if (!progress.runs) yield* scout(exact);

  const isSmall = kind === "variant" || kind === "model";
  let waste = 0;
  let plain: Attempt | undefined;
  for (
    let trial = isSmall ? 0 : FIRST_TRIAL;;
    trial = Math.max(4 * trial, FIRST_TRIAL)
  ) {
    // Symmetry makes the table fill in every image, which pays only in a large search.
    if (trial > FIRST_TRIAL && mayBeSymmetric && !plain?.symmetry) {
      const sorted = begin(true);
      mayBeSymmetric = sorted.symmetry !== undefined;
      if (mayBeSymmetric) plain = sorted;
    }
    while (trial > 0) {
      plain ??= begin(trial > FIRST_TRIAL && mayBeSymmetric);
      const proof = yield* plain.run(trial);
      if (proof) return proof;
      if (!plain.outdated) break;
      if (plain.symmetry?.isBroken) mayBeSymmetric = false;
      plain = undefined;
    }
    const budget = table.locals.length +
      Math.min(
        limits.maxStates,
        1_000 + trial / STATES_PER_LOCAL +
          (isSmall ? LOCALS_PER_PAIR * threads ** 2 : 0),
      );
    const mayPay = isSmall || table.mergesLittle !== true;
    while (mayPay && waste < MAX_WASTE && complete(table, budget)) {
      const search = begin(mayBeSymmetric, merge(table));
      const proof = yield* search.run(Infinity);
      if (proof) return proof;
      if (search.symmetry?.isBroken) mayBeSymmetric = false;
      waste += search.exploration.size + FIRST_TRIAL / 10;
    }
  }
}

class Attempt {
  readonly exploration: Exploration;
  readonly #machine: Machine;
  readonly #limits: Limits;
  readonly #progress: Progress;
  readonly #order: PartialOrder | undefined;
  readonly #reductions: Reduction[] = [];
  /** How many edges the table had when its local states were merged. */
  readonly #known: number;

  constructor(
    machine: Machine,
    limits: Limits,
    fuses: boolean,
    readonly symmetry: Symmetry | undefined,
    progress: Progress,
  ) {
    const { table, merged } = machine;
    const isMerged = merged.length > 0;

    const deadNodes = limits.reductions ? forgetDeadNodes(machine) : undefined;
    if (symmetry) this.#reductions.push("symmetry");
    if (deadNodes) this.#reductions.push("dead nodes");
    if (isMerged) this.#reductions.push("merging");
    this.#machine = machine;
    this.#limits = limits;
    this.#progress = progress;
    this.#order = fuses ? new PartialOrder(machine) : undefined;
    this.#known = isMerged ? table.edges.length : Infinity;
    this.exploration = new Exploration(machine, {
      // Forget first, so that what is forgotten does not affect the sorting.
      normalisers: [deadNodes, symmetry].filter((each) => each !== undefined),
      fusion: this.#order,
    });
    this.exploration.successors.cautious = limits.cautious ?? false;
  }

  get outdated(): boolean {
    return this.#machine.table.edges.length > this.#known ||
      Boolean(this.#order?.outdated || this.symmetry?.isBroken);
  }

  /** Returns nothing if it is outdated, or has stored `pause` states and can go on. */
  *run(pause: number): Searching<Proof | undefined> {
    const { exploration } = this;
    const machine = this.#machine;
    const { maxStates } = this.#limits;
    let limit = Math.min(pause, maxStates);
    let moves: number[] | undefined;
    const hasRoom = () =>
      exploration.size <=
        (machine.doubt ? Math.min(limit, MAX_IN_DOUBT) : limit);
    try {
      do {
        yield;
        let visited = 0;
        moves = exploration.run(() => {
          // Go on for a while, to gather more of what is missing.
          if (++visited % 64 === 0 && this.outdated) {
            limit = Math.min(limit, 1.2 * exploration.size + 5_000);
          }
          return visited <= STRIDE && hasRoom();
        });
        this.#report();
      } while (!moves && !exploration.complete && hasRoom());
    } catch (error) {
      if (error instanceof Interrupted) throw error;
      if (error instanceof Doubt) return this.#proof({ doubt: error });
      // A path that was found this way need not exist, nor the mistake on it.
      if (this.outdated && !(error instanceof StartOver)) return undefined;
      throw error;
    }

    if (this.outdated) return undefined;
    if (moves) return this.#proof({ moves });
    const { doubt } = machine;
    if (exploration.complete || (doubt && exploration.size > MAX_IN_DOUBT)) {
      return this.#proof({ doubt, isComplete: !doubt });
    }
    return exploration.size > maxStates
      ? this.#proof({ doubt: doubt ?? tooManyStates(maxStates) })
      : undefined;
  }

  #proof(finding: Finding): Proof {
    this.#report();
    return { exploration: this.exploration, ...finding };
  }

  #report(): void {
    const fused: Reduction[] = this.#order?.used ? ["partial order"] : [];
    this.#progress.states = this.exploration.size;
    this.#progress.reductions = [...this.#reductions, ...fused];
  }
}

export function tooManyStates(maxStates: number): Doubt {
  return new Doubt(
    `The search reached its limit of ${
      maxStates.toLocaleString("en")
    } states; raise it with --max-states, or use fewer threads or rounds`,
  );
}

/** Fills in most of the table, by the same few schedules every time. */
function* scout(machine: Machine): Searching<void> {
  const below = noise(1);
  const run = (): Run => [
    moveOf(below(machine.threads), Number(below(8) === 0)),
    1 + below(1 + below(8)),
  ];
  for (let i = 0; i < SCOUTS; i++) {
    execute(machine, Array.from({ length: 20 * machine.threads }, run));
    yield;
  }
}
