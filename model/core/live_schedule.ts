// The schedule of a live run, as in "v4:live:812.40:1x6,2x3,1": its seed, about how many steps
// a run takes, the property if only one was checked, and who took the first steps.
// "812.40E" says that the process exits in other runs.

import type { Property } from "./system.ts";

/** Some steps in a row by the thread in one slot. */
export type Choice = readonly [slot: number, steps: number];

/** What decides a run's schedule, as far as that is ours to decide. */
export interface Order {
  readonly seed: number;
  /** About how many steps a run takes. */
  readonly horizon: number;
  /** The first steps, if they are to be those of an earlier run. */
  readonly choices: readonly Choice[];
}

export interface LiveSchedule extends Order {
  readonly property?: Property;
  /** Whether the process exits in other runs, so that it is a fault if it only comes to rest. */
  readonly mustExit?: boolean;
}

const CHOICE = "(?:[1-9]\\d?|1\\d\\d|2[0-4]\\d|25[0-5])(?:x[1-9]\\d{0,9})?";
const FORMAT = new RegExp(
  `^v4:live:(\\d{1,10})\\.([1-9]\\d{0,15})(E?):(?:([a-z-]+):)?((?:${CHOICE}(?:,${CHOICE})*)?)$`,
);

export function formatLiveSchedule(schedule: LiveSchedule): string {
  const { seed, horizon, property, mustExit, choices } = schedule;
  const moves = choices.map(([slot, steps]) =>
    slot + 1 + (steps > 1 ? `x${steps}` : "")
  );
  return `v4:live:${seed}.${horizon}${mustExit ? "E" : ""}:${
    property ? `${property}:` : ""
  }${moves}`;
}

/** Returns nothing for any other text. */
export function parseLiveSchedule(text: string): LiveSchedule | undefined {
  const match = FORMAT.exec(String(text).trim());
  if (!match) return undefined;
  const [, seed, horizon, mustExit, property, moves] = match;
  return {
    seed: Number(seed),
    horizon: Number(horizon),
    mustExit: mustExit === "E",
    property: property as Property | undefined,
    choices: moves.split(",").filter(Boolean).map((move): Choice => {
      const [thread, steps = 1] = move.split("x").map(Number);
      return [thread - 1, steps];
    }),
  };
}
