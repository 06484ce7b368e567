// Follows a schedule to the letter, and turns a search's moves into such a schedule.
// Every counterexample goes through both before it is reported.

import type { Machine } from "../../core/machine.ts";
import { brokenBy } from "../../core/monitors.ts";
import { CUT, isDeath, JUMP } from "../../core/results.ts";
import { misfit, type Segment } from "../../core/schedule.ts";
import { isSame } from "../../core/state.ts";
import type { Property } from "../../core/system.ts";
import type { EngineTable } from "../../javascript/mod.ts";
import { optionOf, threadOf } from "../moves.ts";
import { Walk } from "./walk.ts";

/** The most steps in a row that a schedule may leave out, and that may lead to a jump. */
const MAX_FREE = 2_000;
const MAX_RUN_UP = 300;

export interface Recording {
  readonly walk: Walk;
  readonly property: Property | undefined;
}

/** The machine's table must be new, or it may hold folds already. */
export function follow(
  machine: Machine,
  segments: readonly Segment[],
  countsPlain: boolean,
): Recording {
  const table = machine.table as EngineTable;
  const walk = new Walk(machine, countsPlain);
  let count = 0;
  const isOver = () => walk.result > 0;
  try {
    for (const { thread, length, option } of segments) {
      if (thread >= machine.threads) {
        throw misfit(`there is no thread ${thread + 1}`);
      }
      for (const end = count + length; count < end && !isOver();) {
        table.horizon = 0;
        if (option === undefined) runFree(walk, thread);
        if (!countsPlain) takeRace(walk);
        if (isOver()) break;
        machine.lookAhead = table.horizon = end - ++count;
        // A random number may be any, whichever ones the search has learnt to offer.
        const isAny = machine.local(walk.state, thread).op.kind === "random";
        const event = walk.take(thread, option);
        if (
          !event ||
          (option && !isAny && !isDeath(option) && option >= machine.options &&
            option > 1)
        ) {
          throw whyNot(walk, thread, count, option);
        }
        if (!isOver()) {
          count += event.repeats?.steps ?? walk.repeatIteration(end - count);
        }
      }
    }
    table.horizon = 0;
    if (!isOver()) finish(walk);
  } finally {
    table.horizon = undefined;
  }
  const property = isOver()
    ? brokenBy(walk.result)
    : machine.monitors.end(walk.state);
  return { walk, property };
}

/** Returns nothing if a jump turns out to be beyond the thread. */
export function retrace(
  machine: Machine,
  moves: readonly number[],
  countsPlain: boolean,
): Walk | undefined {
  const walk = new Walk(machine, countsPlain);
  machine.lookAhead = 0;
  for (const move of moves) {
    const [thread, option] = [threadOf(move), optionOf(move)];
    let event = walk.take(thread, option % JUMP);
    for (
      let steps = 0;
      event && option >= JUMP && !event.edge?.shortcut;
      steps++
    ) {
      if (steps === MAX_RUN_UP) return undefined;
      walk.repeatIteration(Infinity);
      event = walk.take(thread);
    }
    if (!event) return undefined;
    if (walk.result > 0) break;
  }
  return walk;
}

/** Takes the steps that a schedule leaves out, unless those go on for ever. */
function runFree(walk: Walk, thread: number): void {
  for (
    let steps = 0;
    steps < MAX_FREE && walk.result <= 0 && walk.isFree(thread);
    steps++
  ) {
    const [{ before, after, edge }] = walk.preview(thread, 0);
    const spins = walk.result <= 0 && !edge?.jump &&
      (isSame(before, after, walk.machine.width) ||
        (edge?.closes && steps > 8));
    if (spins) return;
    walk.take(thread);
    walk.repeatIteration(Infinity);
  }
}

/** Takes a `plain` step that races, if some thread is about to. */
function takeRace(walk: Walk): void {
  for (
    let thread = 0;
    thread < walk.machine.threads && walk.result <= 0;
    thread++
  ) {
    if (walk.machine.local(walk.state, thread).op.kind !== "plain") continue;
    if (walk.preview(thread, 0)[0].race) walk.take(thread);
  }
}

function finish(walk: Walk): void {
  for (let thread = 0; thread < walk.machine.threads; thread++) {
    takeRace(walk);
    runFree(walk, thread);
  }
}

function whyNot(
  { machine, state, result }: Walk,
  thread: number,
  step: number,
  option = 0,
): Error {
  if (result === CUT) return machine.doubt!;
  const why = machine.hasFinished(state, thread)
    ? "has finished"
    : isDeath(option)
    ? "may not die"
    : option > 0
    ? `has no option ${option}`
    : "is asleep";
  return misfit(`thread ${thread + 1} ${why} at step ${step}`);
}
