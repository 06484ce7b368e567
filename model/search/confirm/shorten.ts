// Edits a counterexample until no edit leaves it fewer steps and switches.

import type { Machine } from "../../core/machine.ts";
import { execute, type Execution } from "../execute.ts";
import { Exploration } from "../explore.ts";
import { moveOf, optionOf, type Run, runsOf, threadOf } from "../moves.ts";

/** How many steps a reader would rather follow than one more context switch. */
const SWITCH_COST = 2;
const MAX_TRIES = 5_000;
/** The work that editing may take: see budget.ts. */
const MAX_WORK = 25e6;
const WORK_PER_STEP = 3_000;
/** How many states to look through for a violation that is nearer the start. */
const MAX_STATES = 20_000;
const MAX_NEW_LOCALS = 1_000;

export function shorten(
  machine: Machine,
  example: Execution,
): Execution {
  const exploration = new Exploration(machine);
  const most = machine.table.locals.length + MAX_NEW_LOCALS;
  exploration.successors.cautious = true;
  const nearest = exploration.run(() =>
    machine.system.budget.secondsLeft > 1 && exploration.size < MAX_STATES &&
    machine.table.locals.length < most
  );
  const [best] = [example, nearest && execute(machine, runsOf(nearest))]
    .flatMap((start) => start?.isBroken ? [edit(machine, start)] : [])
    .sort((a, b) => cost(a) - cost(b));

  // If the code allows it, let the threads appear in the order 1, 2, 3.
  const order = [...new Set(best.moves.map(threadOf))];
  const renamed = execute(
    machine,
    runsOf(
      best.moves.map((move) =>
        moveOf(order.indexOf(threadOf(move)), optionOf(move))
      ),
    ),
  );
  return renamed.isBroken && cost(renamed) <= cost(best) ? renamed : best;
}

function edit(machine: Machine, example: Execution): Execution {
  let best = example;
  let untried = edits(runsOf(best.moves));
  const { budget } = machine.system;
  const end = budget.spent +
    Math.max(MAX_WORK, WORK_PER_STEP * best.moves.length);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    // The rest of the time is for confirming it.
    if (budget.spent > end || budget.secondsLeft < 1) break;
    const { done, value: runs } = untried.next();
    if (done) break;
    // Each thread may then run to its end, so that finishing adds no preemption.
    const other = execute(machine, runs, Math.max(best.moves.length, 64));
    if (other.property !== best.property || cost(other) >= cost(best)) {
      continue;
    }
    best = other;
    untried = edits(runsOf(best.moves));
  }
  return best;
}

function cost({ moves }: Execution): number {
  const choices = moves.filter((move) => optionOf(move) > 0);
  return moves.length + choices.length +
    SWITCH_COST * runsOf(moves.map(threadOf)).length;
}

function* edits(runs: readonly Run[]): Generator<readonly Run[]> {
  for (let i = 2; i < runs.length; i *= 2) yield runs.slice(0, i);
  for (const gone of new Set(runs.map(([move]) => threadOf(move)))) {
    yield runs.filter(([move]) => threadOf(move) !== gone);
  }
  for (let i = 0; i < runs.length; i++) yield runs.slice(0, i);
  for (const [i, [move, length]] of runs.entries()) {
    const thread = threadOf(move);
    if (move !== thread) yield runs.with(i, [thread, length]);
    const rest = runs.toSpliced(i, 1);
    yield rest;
    const later = rest.findIndex(([t], j) => threadOf(t) === thread && j >= i);
    const earlier = rest.findLastIndex(([t], j) =>
      threadOf(t) === thread && j < i
    );
    if (later >= 0) yield rest.toSpliced(later, 0, runs[i]);
    if (earlier >= 0) yield rest.toSpliced(earlier, 0, runs[i]);
    for (let shorter = 1; shorter < length; shorter++) {
      yield runs.with(i, [move, shorter]);
    }
  }
}
