// The schedule string, as in "v1:3x2:1x6,2x3,1,2": the format's version, threads ×
// rounds, the property if only one was checked, and who moves how many times.
// It counts the code's own steps, so it owes nothing to how loops are folded.

import { InputError } from "../machine/errors.ts";
import { skipped, stepsIn } from "../machine/local.ts";
import type { Machine } from "../machine/machine.ts";
import type { Property, Size } from "../machine/program.ts";
import { type Run, runsOf } from "./execute.ts";

export interface Schedule extends Size {
  readonly property?: Property;
  readonly runs: readonly Run[];
}

const RUN = "[1-9]\\d{0,3}(?:x[1-9]\\d{0,8})?";
const FORMAT = new RegExp(
  `^v1:(\\d+)x(\\d+):(?:([a-z-]+):)?((?:${RUN}(?:,${RUN})*)?)$`,
);

export function formatSchedule(schedule: Schedule): string {
  const { threads, rounds, property, runs } = schedule;
  const moves = runs
    .map(([thread, length]) => thread + 1 + (length > 1 ? `x${length}` : ""));
  return `v1:${threads}x${rounds}:${property ? `${property}:` : ""}${moves}`;
}

export function parseSchedule(text: string): Schedule {
  const match = FORMAT.exec(String(text).trim());
  if (!match) {
    throw new InputError(
      `Cannot read the schedule ${
        JSON.stringify(text)
      }: expected one from a report, such as "v1:3x2:1x6,2x3,1"`,
    );
  }
  const [, threads, rounds, property, moves] = match;
  return {
    threads: Number(threads),
    rounds: Number(rounds),
    property: property as Property | undefined,
    runs: moves.split(",").filter(Boolean).map((move) => {
      const [thread, length = 1] = move.split("x").map(Number);
      return [thread - 1, length];
    }),
  };
}

/** The runs of a search's steps, with the turns that folded loops skipped put back. */
export function unfold(machine: Machine, steps: readonly number[]): Run[] {
  const state = machine.start();
  let extra = 0;
  machine.onEdge = (_, edge) => {
    const turns = skipped(edge);
    if (turns) extra += stepsIn(turns);
  };
  const runs = runsOf(steps).map(([thread, length]): Run => {
    extra = 0;
    for (let i = 0; i < length; i++) machine.step(state, thread);
    return [thread, length + extra];
  });
  machine.onEdge = undefined;
  return runs;
}

export function misfit(why: string): InputError {
  return new InputError(`The schedule does not fit: ${why}`);
}
