// What a proof takes for granted, in sentences. Each choice that the search drops is here.

import { contractsOf } from "../contract/mod.ts";
import { place } from "../core/lines.ts";
import type { Local, Table } from "../core/table.ts";
import { Omissions } from "../host/omissions.ts";
import type { EngineTable } from "./mod.ts";
import type { Granularity } from "./replay.ts";

/** Whether some clock read had no choice but to find that a long time had passed. */
export function isClockForced({ locals }: Table): boolean {
  return locals.some(({ op, edges }) =>
    op.kind === "clock" && op.isCertain && edges.length > 0
  );
}

export function assumptionsOf(
  table: EngineTable,
  granularity: Granularity,
): string[] {
  const { bytes, records, timeouts } = table.system;
  const { notes, unread, longCopy, longRun } = records.get(Omissions);
  const sentences = [
    ...notes,
    ...table.locals.flatMap((local) =>
      local.edges.length > 0 ? ofStep(local) : []
    ),
    contractsOf(table).regions.all.length > 0 &&
    "McsLock, RwLock and Condition keep their contract, which stands in for their code. With --exact that code is checked too.",
    isClockForced(table) &&
    `After ${table.timeoutsInARow} timeouts in a row have expired on time, the next clock read is past every deadline.`,
    timeouts === "last" &&
    "A timeout or timer of 1 s or more expires, and a clock passes a deadline, only when no thread can move.",
    granularity === "access" && bytes?.inUse &&
    "Plain accesses that race behave as if they were atomic, which JavaScript does not promise.",
    unread.size > 0 &&
    `The environment, which the checker may not read without --allow-env, does not set ${
      [...unread].sort().join(", ")
    }.`,
    longCopy &&
    `The long copy${place(longCopy.at)} is interrupted only at a few points.`,
    longRun &&
    `A terminated worker stops only among the first of the plain writes${
      place(longRun.at)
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
  if (op.kind !== "random" || op.isJitter) return [];
  const values = op.count === 1
    ? "One value, which differs from all the others, stands"
    : op.count === 2
    ? "A low and a high value stand"
    : `${op.count} evenly spaced values stand`;
  return [`${values} for every random number drawn${place(site.at)}.`];
}
