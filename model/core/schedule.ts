// The schedule string, as in "v1:3x2:1x6,2x3,1,2": the format's version, threads ×
// rounds, the property if only one was checked, and who moves how many times.
// It counts the code's own steps, so it owes nothing to how loops are folded.
//
// "v2" adds choices and deaths: "2@1" is one step of thread 2 by its option 1, "2!" is
// its death, and "3x2+1" says how many threads may die.
//
// "v3" has the steps of workers and messages, the elements of a copy, tasks in a critical
// section, and several wakes in one task. "3x2L" says that long timeouts expire last.
//
// "v4" has more of the host's choices, each marked by `tryUpgrade(4)`. "1x1E" says that the
// process exits in other schedules, and "1x1C" that our locks run by their contract. A live run's
// schedule is in live_schedule.ts.
//
// In "v5", "1x1T" says that timers may fire in any order, "1x1W" that they stand for work, and "1x1R"
// that races are allowed. A writer that is to wait for readers first looks whether they have left.

import { InputError } from "../errors.ts";
import { CRASH } from "./results.ts";
import type { Property, Size } from "./system.ts";

/** Some steps in a row by one thread, from 0. With an option, it is exactly one. */
export interface Segment {
  readonly thread: number;
  readonly length: number;
  readonly option?: number;
}

export interface Schedule extends Size {
  readonly version: number;
  readonly crashes: number;
  readonly timeouts?: "any" | "last";
  readonly mustExit?: boolean;
  readonly usesContract?: boolean;
  readonly timers?: "any" | "work";
  readonly allowsRaces?: boolean;
  readonly property?: Property;
  readonly segments: readonly Segment[];
}

const SEGMENT = "[1-9]\\d{0,3}(?:x[1-9]\\d{0,8}|@\\d{1,3}|!)?";
const FORMAT = new RegExp(
  `^v([1-5]):(\\d+)x(\\d+)(?:\\+(\\d+))?(L?)(E?)(C?)([TW]?)(R?):(?:([a-z-]+):)?((?:${SEGMENT}(?:,${SEGMENT})*)?)$`,
);
const V2 = /[+@!]/;

export function formatSchedule(schedule: Schedule): string {
  const { threads, rounds, crashes, timeouts, property, segments } = schedule;
  const moves = segments.map(({ thread, length, option }) => {
    if (option !== undefined) {
      return thread + 1 + (option === CRASH ? "!" : `@${option}`);
    }
    return thread + 1 + (length > 1 ? `x${length}` : "");
  });
  const { mustExit, usesContract, timers, allowsRaces } = schedule;
  const version = timers === "any" || allowsRaces ? 5 : schedule.version;
  const flags = [
    crashes > 0 && `+${crashes}`,
    timeouts === "last" && "L",
    mustExit && "E",
    usesContract && "C",
    version === 5 && timers && (timers === "any" ? "T" : "W"),
    allowsRaces && "R",
  ].filter(Boolean).join("");
  const text = `${threads}x${rounds}${flags}:${
    property ? `${property}:` : ""
  }${moves}`;
  const least = timeouts === "last" ? 3 : V2.test(text) ? 2 : 1;
  return `v${version > 2 ? version : least}:${text}`;
}

export function parseSchedule(text: string): Schedule {
  const match = FORMAT.exec(String(text).trim());
  if (!match || (match[1] === "1" && V2.test(text))) {
    throw new InputError(
      `Cannot read the schedule ${
        JSON.stringify(text)
      }: expected one from a report, such as "v1:3x2:1x6,2x3,1"`,
    );
  }
  const [
    ,
    version,
    threads,
    rounds,
    crashes = 0,
    last,
    exits,
    contract,
    timers,
    races,
    property,
    moves,
  ] = match;
  return {
    version: Number(version),
    timeouts: last ? "last" : undefined,
    mustExit: exits === "E",
    usesContract: contract === "C",
    timers: timers === "T" ? "any" : timers ? "work" : undefined,
    allowsRaces: races === "R",
    threads: Number(threads),
    rounds: Number(rounds),
    crashes: Number(crashes),
    property: property as Property | undefined,
    segments: moves.split(",").filter(Boolean).map((move) => {
      const [, id, mark, amount] = /(\d+)(\D?)(\d*)/.exec(move)!;
      const option = { "@": Number(amount), "!": CRASH }[mark];
      return {
        thread: Number(id) - 1,
        length: mark === "x" ? Number(amount) : 1,
        option,
      };
    }),
  };
}

export function misfit(why: string): InputError {
  return new InputError(`The schedule does not fit: ${why}`);
}
