// Small turns of phrase that the reports share.

import { place, type SourceLine } from "./lines.ts";

export const NEVER_EXITS =
  "The process never exits: in the end its threads only listen for messages, or keep intervals.";

export const MUST_EXIT =
  "The process can never exit, although it does in other schedules.";

/** A loop that the checker folded, and what it took for granted in doing so. */
export interface FoldedLoop {
  /** The first step of the loop. */
  readonly at?: SourceLine;
  /** Whether it was taken to go on for as long as its steps give the same results. */
  readonly endless: boolean;
  /** How many iterations it was seen to make: all of them, if it is bounded. */
  readonly turns: number;
}

export function describeLoop({ at, endless, turns }: FoldedLoop): string {
  const iterations = count(turns, "iteration");
  return endless
    ? `Folding assumes that the loop${
      place(at)
    } has no bound (none in ${iterations}), and forgets how often it has run.`
    : `Folding assumes that the loop${
      place(at)
    } runs out after about ${iterations}, and those between are alike.`;
}

/** As in "1 round" and "2,000 states". */
export function count(amount: number, noun: string, plural = "s"): string {
  return `${grouped(amount)} ${noun}${amount === 1 ? "" : plural}`;
}

/** As `toLocaleString` would, which takes 20 ms to load. */
function grouped(amount: number): string {
  return String(amount).replace(/\B(?=(?:\d{3})+$)/g, ",");
}

/** As in "a, b and c". */
export function list(items: readonly (string | number)[]): string {
  const last = String(items.at(-1));
  return items.length > 1
    ? `${items.slice(0, -1).join(", ")} and ${last}`
    : last;
}

/** As the subject of a sentence: "Thread 1", "Threads 1 and 2", or "The threads main and a.js". */
export function asSubject(names: readonly string[]): string {
  const plural = names.length > 1 ? "s" : "";
  if (names.every((name) => /^thread \d+$/.test(name))) {
    return `Thread${plural} ${
      list(names.map((name) => name.slice("thread ".length)))
    }`;
  }
  return plural
    ? `The threads ${list(names)}`
    : names[0] === "main"
    ? "The main thread"
    : `The thread ${names[0]}`;
}

/** The same inside a sentence. */
export function asObject(names: readonly string[]): string {
  return asSubject(names).replace(/^T/, "t");
}
