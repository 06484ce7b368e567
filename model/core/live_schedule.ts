// The schedule of a live run, as in "v4:live:812.40:1x6,2x3,1": its seed, about how many steps
// a run takes, the property if only one was checked, and who took the first steps.
// "812.40E" says that the process exits in other runs.
//
// "v5" also has the events that were delayed, as in "v5:live:812.40:1:1k3f.0.80,9zq.2.35", each
// with its milliseconds. "812.40T" says that timers may fire in any order, and "812.40P77" that the
// steps are those of the process with the key 77.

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
  /** The key of the process that takes those steps. The checked file's own has 0. */
  readonly process?: number;
  /** By event: its delay in milliseconds. Without this, as in a schedule of `v4`, no event is delayed and no burst is short. */
  readonly delays?: Readonly<Record<string, number>>;
  readonly timers?: "any";
}

export interface LiveSchedule extends Order {
  readonly property?: Property;
  /** Whether the process exits in other runs, so that it is a fault if it only comes to rest. */
  readonly mustExit?: boolean;
}

const listOf = (item: string) => `((?:${item}(?:,${item})*)?)`;
const CHOICES = listOf(
  "(?:[1-9]\\d?|1\\d\\d|2[0-4]\\d|25[0-5])(?:x[1-9]\\d{0,9})?",
);
const DELAYS = listOf("\\w{1,8}\\.\\d{1,9}\\.\\d{1,3}");
const START = "live:(\\d{1,10})\\.([1-9]\\d{0,15})(E?)";
const V4 = new RegExp(`^v4:${START}()():(?:([a-z-]+):)?${CHOICES}$`);
const V5 = new RegExp(
  `^v5:${START}(T?)(?:P(\\d{1,10}))?:(?:([a-z-]+):)?${CHOICES}:${DELAYS}$`,
);

export function formatLiveSchedule(schedule: LiveSchedule): string {
  const {
    seed,
    horizon,
    property,
    mustExit,
    choices,
    process,
    delays,
    timers,
  } = schedule;
  const moves = choices.map(([slot, steps]) =>
    slot + 1 + (steps > 1 ? `x${steps}` : "")
  );
  const start = `live:${seed}.${horizon}${mustExit ? "E" : ""}`;
  const steps = `${property ? `${property}:` : ""}${moves}`;
  if (!delays && !process && !timers) return `v4:${start}:${steps}`;
  const events = Object.entries(delays ?? {}).map((each) => each.join("."));
  return `v5:${start}${timers ? "T" : ""}${
    process ? `P${process}` : ""
  }:${steps}:${events}`;
}

/** Returns nothing for any other text. */
export function parseLiveSchedule(text: string): LiveSchedule | undefined {
  const match = V4.exec(String(text).trim()) ?? V5.exec(String(text).trim());
  if (!match) return undefined;
  const [, seed, horizon, mustExit, timers, process, property, moves, events] =
    match;
  const delays = events?.split(",").filter(Boolean).map((each) =>
    each.split(/\.(?=\d+$)/)
  );
  return {
    seed: Number(seed),
    horizon: Number(horizon),
    mustExit: mustExit === "E",
    timers: timers ? "any" : undefined,
    process: Number(process ?? 0),
    property: property as Property | undefined,
    choices: moves.split(",").filter(Boolean).map((move): Choice => {
      const [thread, steps = 1] = move.split("x").map(Number);
      return [thread - 1, steps];
    }),
    delays: delays &&
      Object.fromEntries(
        delays.map(([event, length]) => [event, Number(length)]),
      ),
  };
}
