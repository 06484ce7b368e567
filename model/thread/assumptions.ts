// What a proof takes for granted, in sentences.

import { place } from "../lines.ts";
import type { Table } from "../machine/table.ts";
import type { FoldedLoop } from "./code.ts";

/** Where the search tried samples of time or chance. */
export function sampleAssumptions({ locals }: Table): string[] {
  const sentences = new Set<string>();
  for (const { op, site, edges } of locals) {
    if (edges.length === 0) continue;
    if (op.kind === "clock") {
      sentences.add(
        `The clock read${
          place(site.at)
        } finds that no time has passed, or enough to be past every deadline, and only differences between one thread's times matter.`,
      );
    } else if (op.kind === "random" && op.b === 0) {
      sentences.add(
        `A low and a high value stand for every random number drawn${
          place(site.at)
        }.`,
      );
    }
  }
  return [...sentences];
}

export function describeLoop({ at, endless, turns }: FoldedLoop): string {
  const count = `${turns.toLocaleString("en")} turn${turns === 1 ? "" : "s"}`;
  return endless
    ? `Folding assumes that the loop${
      place(at)
    } has no bound (none in ${count}), and forgets how often it turned.`
    : `Folding assumes that the loop${
      place(at)
    } runs out after about ${count}, and those between are alike.`;
}
