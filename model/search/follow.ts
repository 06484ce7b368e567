// Follows a schedule to the letter, turn by turn, and records what happens. Every
// counterexample goes through here before it is reported.

import { type Edge, skipped, stepsIn } from "../machine/local.ts";
import { BLOCKED, brokenBy, CUT, type Machine } from "../machine/machine.ts";
import type { Property } from "../machine/program.ts";
import type { State } from "../machine/state.ts";
import { brokenAtRest, type Run } from "./execute.ts";
import { misfit } from "./schedule.ts";

export interface Event {
  readonly thread: number;
  readonly before: State;
  readonly after: State;
  /** The thread's own edge, unless it fell asleep or threw. */
  readonly edge: Edge | undefined;
  /** The edges of the threads that it woke. */
  readonly woken: readonly Edge[];
}

export interface Recording {
  readonly events: readonly Event[];
  readonly end: State;
  readonly property: Property | undefined;
}

/** The machine's table must be new, or it may hold folds already. */
export function follow(machine: Machine, runs: readonly Run[]): Recording {
  const { folder } = machine.automaton;
  const events: Event[] = [];
  let state = machine.start();
  let broken = 0;
  let edges: Edge[] = [];
  let count = 0;
  machine.onEdge = (_, edge) => edges.push(edge);
  try {
    for (const [thread, length] of runs) {
      if (thread >= machine.threads) {
        throw misfit(`there is no thread ${thread + 1}`);
      }
      for (const end = count + length; count < end && broken <= 0;) {
        const before = state;
        state = before.slice();
        edges = [];
        folder.horizon = end - ++count;
        broken = machine.step(state, thread);
        if (broken === CUT) throw machine.doubt;
        if (broken === BLOCKED) {
          const why = machine.hasFinished(state, thread)
            ? "has finished"
            : "is asleep";
          throw misfit(`thread ${thread + 1} ${why} at step ${count}`);
        }
        const [edge, ...woken] = edges;
        const turns = edge && skipped(edge);
        if (turns) count += stepsIn(turns);
        events.push({ thread, before, after: state, edge, woken });
      }
    }
  } finally {
    machine.onEdge = folder.horizon = undefined;
  }
  const property = broken > 0 ? brokenBy(broken) : brokenAtRest(machine, state);
  return { events, end: state, property };
}
