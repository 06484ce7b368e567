// The exhaustive search, with and without reductions.
//
// Reductions hold for the table as it stood when they were worked out. A search
// that had to add an edge proves nothing, so it is run again on the larger table.

import { Automaton } from "../machine/automaton.ts";
import { Doubt } from "../machine/errors.ts";
import { Machine } from "../machine/machine.ts";
import { forgetDeadNodes } from "./dead_nodes.ts";
import { type Counterexample, execute, type Run, runsOf } from "./execute.ts";
import { Exploration } from "./explore.ts";
import { complete, merge } from "./merge.ts";
import { findSymmetry } from "./symmetry.ts";

const SCOUTS = 300;
const MAX_ATTEMPTS = 64;
/** The range of the budget for filling the table in. */
const [MIN_LOCALS, MAX_LOCALS] = [10_000, 250_000];
const GROWTH = 4;
/** About how many states can be searched in the time it takes to find a local state. */
const STATES_PER_LOCAL = 50;
/** The most states for a search without reductions, while they may yet work. */
const MAX_TRIAL = 500_000;

/** A way in which the search skipped states that cannot change the verdict. */
export type Reduction = "symmetry" | "dead nodes" | "merging";

export interface Limits {
  readonly maxStates: number;
  readonly reductions: boolean;
  onProgress?(states: number): void;
}

export interface Proof {
  /** The unreduced machine that the outcome is about. */
  readonly machine: Machine;
  readonly exploration: Exploration;
  readonly reductions: Reduction[];
  readonly example?: Counterexample;
  /** Why there is no proof, though there is no counterexample either. */
  readonly doubt?: Doubt;
}

/** Makes the machine to search. It may keep more in a state than `Machine` does. */
export type Build = (automaton: Automaton, merged?: Int32Array) => Machine;

export function searchExhaustively(
  exact: Machine,
  limits: Limits,
  build: Build = (table, merged) =>
    new Machine(table, exact.properties, merged),
): Proof {
  const { automaton, properties } = exact;
  if (!limits.reductions) return search(exact, build(automaton), limits)!;
  scout(exact);
  // Filling the table in can cost far more than it saves, as it goes down paths that
  // no schedule takes. So the two ways take turns, with ever larger budgets.
  const plain = new Machine(
    new Automaton(automaton.program, automaton.folder),
    properties,
  );
  const most = Math.min(MAX_LOCALS, limits.maxStates + MIN_LOCALS);
  let budget = GROWTH * automaton.locals.length + 1_000;
  for (let i = 0; i < MAX_ATTEMPTS; i++) {
    if (complete(automaton, Math.min(budget, most))) {
      const proof = search(exact, build(automaton, merge(automaton)), limits);
      if (proof) return proof;
      continue;
    }
    if (budget >= most) break;
    const maxStates = Math.min(
      limits.maxStates,
      STATES_PER_LOCAL * budget,
      MAX_TRIAL,
    );
    const proof = search(plain, build(plain.automaton), {
      ...limits,
      maxStates,
    })!;
    if (proof.exploration.size <= maxStates) return proof;
    budget *= GROWTH;
  }
  return search(plain, build(plain.automaton), limits)!;
}

/** Returns nothing if the machine is reduced and its table proves too small. */
function search(
  exact: Machine,
  machine: Machine,
  { maxStates, onProgress }: Limits,
): Proof | undefined {
  const { automaton, merged } = machine;
  const reduced = merged.length > 0;
  const symmetry = reduced ? findSymmetry(automaton, merged) : undefined;
  const deadNodes = reduced ? forgetDeadNodes(machine) : undefined;
  const reductions: Reduction[] = [];
  if (symmetry) reductions.push("symmetry");
  if (deadNodes) reductions.push("dead nodes");
  if (reduced) reductions.push("merging");
  // Forget first, so that what is forgotten does not affect the sorting.
  const normalisers = [deadNodes, symmetry].filter((each) =>
    each !== undefined
  );
  const exploration = new Exploration(machine, normalisers);
  const proof = { machine: exact, exploration, reductions };

  const known = automaton.edges.length;
  const outdated = () => reduced && automaton.edges.length > known;
  let limit = maxStates;
  let visited = 0;
  let schedule: number[] | undefined;
  try {
    schedule = exploration.run(() => {
      if (++visited % 2 ** 14 === 0) onProgress?.(exploration.size);
      // Go on for a while, to gather more of what is missing.
      if (outdated()) limit = Math.min(limit, 2 * exploration.size + 5_000);
      return exploration.size <= limit;
    });
  } catch (error) {
    if (error instanceof Doubt) return { ...proof, doubt: error };
    // A path that was found this way need not exist, nor the mistake on it.
    if (outdated()) return undefined;
    throw error;
  }

  const stale = outdated();
  const example = schedule && execute(exact, runsOf(schedule));
  if (example) return { ...proof, example };
  if (stale) return undefined;
  if (schedule) return { ...proof, doubt: unconfirmed() };
  if (exploration.complete) return { ...proof, doubt: machine.doubt };
  const doubt = new Doubt(
    `The search reached its limit of ${
      maxStates.toLocaleString("en")
    } states; raise it with --max-states, or use fewer threads or rounds`,
  );
  return { ...proof, doubt };
}

export function unconfirmed(): Doubt {
  return new Doubt(
    "The search found a violation, but running the code on its schedule did not confirm it",
  );
}

/** Fills in most of the table, by the same few schedules every time. */
function scout(machine: Machine): void {
  let noise = 1;
  const below = (limit: number) =>
    ((noise = Math.imul(noise, 0x2c92_77b5) + 0x3c6e_f35f) >>> 8) % limit;
  const run = (): Run => [below(machine.threads), 1 + below(1 + below(8))];
  for (let i = 0; i < SCOUTS; i++) {
    execute(machine, Array.from({ length: 20 * machine.threads }, run));
  }
}
