// Small turns of phrase that the reports share.

import { place } from "../lines.ts";
import type { FoldedLoop } from "../thread/code.ts";

export const NEVER_EXITS =
  "The process never exits: in the end its threads only listen for messages, or keep intervals.";

export const MUST_EXIT =
  "The process can never exit, although it does in other schedules.";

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
