// What a proof takes for granted, in sentences. Each choice that the search drops is here.

import { place } from "../lines.ts";
import type { Local, Table } from "../state/table.ts";
import type { EngineTable } from "./code.ts";
import type { Granularity } from "./replay.ts";

/** Whether some clock read had no choice but to find that a long time had passed. */
export function isClockForced({ locals }: Table): boolean {
  return locals.some(({ op, edges }) =>
    op.kind === "clock" && op.a === 1 && edges.length > 0
  );
}

export function assumptionsOf(
  table: EngineTable,
  granularity: Granularity,
): string[] {
  const { bytes, contracts, facts, timeouts } = table.program;
  const sentences = [
    ...table.locals.flatMap((local) =>
      local.edges.length > 0 ? ofStep(local) : []
    ),
    contracts.regions.all.length > 0 &&
    "McsLock, RwLock and Condition keep their contract, which stands in for their code. With --exact that code is checked too.",
    isClockForced(table) &&
    `After ${table.timeoutsInARow} timeouts in a row have expired on time, the next clock read is past every deadline.`,
    timeouts === "last" &&
    "A timeout or timer of 1 s or more expires, and a clock passes a deadline, only when no thread can move.",
    granularity === "access" && bytes?.inUse &&
    "Plain accesses that race behave as if they were atomic, which JavaScript does not promise.",
    facts.unread &&
    `The environment, which the checker may not read without --allow-env, does not set ${
      [...facts.unread].sort().join(", ")
    }.`,
    facts.longCopy &&
    `The long copy${
      place(facts.longCopy.at)
    } is interrupted only at a few points.`,
    facts.longRun &&
    `A terminated worker stops only among the first of the plain writes${
      place(facts.longRun.at)
    }, or after them all.`,
  ];
  return [...new Set(sentences.filter((each) => typeof each === "string"))];
}

function ofStep({ op, site }: Local): string[] {
  if (op.kind === "clock") {
    return [
      `The clock read${
        place(site.at)
      } finds that no time has passed, or enough to be past every deadline, and only differences between one thread's times matter.`,
    ];
  }
  if (op.kind !== "random" || op.b === 1) return [];
  const values = op.c === 1
    ? "One value, which differs from all the others, stands"
    : op.c === 2
    ? "A low and a high value stand"
    : `${op.c} evenly spaced values stand`;
  return [`${values} for every random number drawn${place(site.at)}.`];
}
