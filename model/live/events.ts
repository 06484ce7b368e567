// The checker's side of agent/events/: which delays a failure needs, and how to say so.

import { place } from "../core/lines.ts";
import type { Order } from "../core/live_schedule.ts";
import { list } from "../core/wording.ts";
import type { Delayed } from "../report/mod.ts";
import { Names } from "./names.ts";
import type { AsyncCall, Way } from "./protocol.ts";
import type { Run } from "./run.ts";

type Delays = NonNullable<Order["delays"]>;

/** How many sets of delays shrinking may try. */
const MAX_TRIALS = 24;

/** The delays that a run has made, in all its processes. The replay of a schedule of `v4` has no such list. */
export function delaysOf({ processes, plan }: Run): Delays | undefined {
  const events = processes.flatMap(({ events }) => [...events.values()]);
  if (events.length === 0) return plan.delays ?? (plan.events && {});
  return Object.fromEntries(
    events.flatMap(({ id, delay }) => delay ? [[id, delay]] : []),
  );
}

/**
 * Leaves out delays while `fails` still gives a result, by halves and then one by one, as in Zeller's
 * delta debugging. fast-check does not fit: it shrinks only what it has generated, and here the run picks the delays.
 */
export async function shrinkDelays<T>(
  delays: Delays,
  fails: (delays: Delays) => Promise<T | undefined>,
): Promise<T | undefined> {
  let [kept, trials] = [Object.entries(delays), 0];
  let smallest: T | undefined;
  for (
    let size = kept.length;
    size >= 1;
    size = size === 1 ? 0 : Math.ceil(size / 2)
  ) {
    for (let i = 0; i < kept.length && trials++ < MAX_TRIALS;) {
      const fewer = kept.toSpliced(i, size);
      const result = await fails(Object.fromEntries(fewer));
      if (result) [kept, smallest] = [fewer, result];
      else i += size;
    }
  }
  return smallest;
}

export function delayedIn({ processes }: Run): Delayed[] {
  return processes.flatMap((run) => {
    const names = new Names(run);
    const callOf = ({ call, place }: AsyncCall) => ({
      call,
      at: names.line(place),
    });
    return [...run.events.values()].flatMap(({ way, delay, event, passes }) => {
      if (!event) return [];
      const [overtaken, passedBy] = [true, undefined].map((kind) =>
        passes.filter(({ isOvertaken }) => isOvertaken === kind).map(({ by }) =>
          callOf(by)
        )
      );
      const delayed = { ...callOf(event), milliseconds: delay!, passedBy };
      const text = describe(delayed, way, overtaken);
      return { text: text[0].toUpperCase() + text.slice(1), ...delayed };
    });
  });
}

function describe(
  delayed: Omit<Delayed, "text">,
  way: Way,
  overtaken: Delayed["passedBy"],
): string {
  const { milliseconds, passedBy } = delayed;
  const named = (calls: Delayed["passedBy"]) =>
    list(
      calls.map(({ call, at }) =>
        (call.includes(" ") ? call : `\`${call}\``) + place(at)
      ),
    );
  const own = named([delayed]);
  if (way !== "stall") {
    return `${own} ${way === "start" ? "began" : "ended"} ${
      passedBy.length > 0
        ? `after ${named(passedBy)}`
        : `${milliseconds} ms late`
    }.`;
  }
  return overtaken.length > 0
    ? `${
      named(overtaken)
    } ended after ${own}, as the thread stalled for ${milliseconds} ms once it had set that timer.`
    : `the thread stalled for ${milliseconds} ms after ${own}, so that timer was due ${
      passedBy.length > 0 ? `together with ${named(passedBy)}` : "at once"
    }.`;
}

/** How many delays have changed the order of two events. */
export function countReordered({ processes }: Run): number {
  return processes.flatMap(({ events }) => [...events.values()]).filter((
    { passes },
  ) => passes.length > 0).length;
}
