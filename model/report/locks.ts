// The steps of locks and conditions that run by their contract, and who waits for whom, in words.

import { isWaiting } from "../contract/condition.ts";
import { NOBODY } from "../contract/lock.ts";
import { contractsOf } from "../contract/mod.ts";
import { type Answer, answerOf, type Request } from "../contract/request.ts";
import type { Machine } from "../core/machine.ts";
import type { State } from "../core/state.ts";
import { count, list } from "../core/wording.ts";
import { agendaOf } from "../host/timers/steps.ts";
import type { Event } from "../search/confirm/walk.ts";

/** What a thread waits for, and the threads that are in its way. */
interface Blockage {
  readonly text: string;
  readonly threads: readonly number[];
}

/** Returns nothing for a step that would only be in a reader's way. */
export function describeLockStep(
  machine: Machine,
  { thread, edge, after }: Event,
  names: readonly string[],
): string | undefined {
  const request = contractsOf(machine).requests.at(edge!.op.target);
  const { verb, mode, region, timeout } = request;
  const answer = answerOf(edge!.result as number);
  const name = nameOf(machine, region);
  const held = () => heldBy(machine, after, request, names).text;
  if (verb === "locked" || verb === "waiting") {
    return `${name}.${verb} → ${verb === "locked" ? answer === 1 : answer}`;
  }
  if (typeof answer === "number") {
    const notified = verb === "notifyOne" ? answer : answer >> 1;
    return `notifies ${count(notified, "waiter")} of ${name}`;
  }
  const state = stateOf(machine, after, region);
  const reads = "readers" in state && state.readers.includes(thread) &&
    state.holder !== thread;
  const texts: Partial<Record<Answer, string | false>> = "waits" in state
    ? {
      queued: verb === "join" && `waits on ${name}`,
      taken: `wakes from ${name}`,
      refused: `stops waiting on ${name}, without a notification`,
      again: `passes a slow waiter of ${name}`,
      full: `finds ${name} full`,
      mismatch: `finds that the waiters of ${name} hold another lock`,
    }
    : {
      queued: verb !== "poll" && `waits for ${name}${held()}`,
      taken: `takes ${name}${reads ? " to read" : ""}`,
      draining: verb !== "look" &&
        `waits for ${name}${
          heldBy(machine, after, { ...request, verb: "drain" }, names).text
        }`,
      refused: timeout
        ? `times out waiting for ${name}`
        : verb === "try" && `fails to take ${name}${held()}`,
      done: verb === "release"
        ? `releases ${name}${mode === "read" ? " as a reader" : ""}`
        : `gives up waiting for ${name}`,
      full: `finds the queue of ${name} full`,
      crowded: `finds no room to read ${name}`,
    };
  return texts[answer] || undefined;
}

/** Returns nothing unless the thread waits for a lock or a condition. */
export function blockageOf(
  machine: Machine,
  state: State,
  thread: number,
  names: readonly string[],
): Blockage | undefined {
  const { kind, target, mayWait } = machine.local(state, thread).op;
  const id = kind === "lock" && mayWait
    ? target
    : kind === "idle"
    ? agendaOf(machine, state, thread).waits.find((each) =>
      each.request !== undefined
    )?.request
    : undefined;
  if (id === undefined) return undefined;
  const request = contractsOf(machine).requests.at(id);
  const name = nameOf(machine, request.region);
  const shared = stateOf(machine, state, request.region);
  if ("waits" in shared) {
    const [first] = shared.waits;
    const mine = shared.waits.find((each) =>
      each.thread === thread && each.key === request.key
    )!;
    return isWaiting(mine) || first === mine
      ? { text: `waits on ${name}, until it is notified`, threads: [] }
      : {
        text: `waits on ${name}, behind ${names[first.thread]}`,
        threads: [first.thread],
      };
  }
  const { text, threads } = heldBy(machine, state, request, names, thread);
  return { text: `waits for ${name}${text}`, threads };
}

/** A sentence about threads that wait for each other in a ring, if there are any. */
export function describeCycle(
  machine: Machine,
  state: State,
  names: readonly string[],
): string | undefined {
  const blockages = names.map((_, thread) =>
    blockageOf(machine, state, thread, names)
  );
  const follow = (path: readonly number[]): readonly number[] | undefined => {
    for (const next of blockages[path.at(-1)!]?.threads ?? []) {
      const cycle = path.includes(next)
        ? path.slice(path.indexOf(next))
        : follow([...path, next]);
      if (cycle) return cycle;
    }
  };
  for (const thread of names.keys()) {
    const cycle = follow([thread]);
    if (cycle) {
      return `It is a deadlock: ${
        cycle.map((each) => `${names[each]} ${blockages[each]!.text}`).join(
          "; ",
        )
      }.`;
    }
  }
}

function heldBy(
  machine: Machine,
  state: State,
  { region, verb }: Request,
  names: readonly string[],
  waiter?: number,
): Blockage {
  const lock = stateOf(machine, state, region);
  if ("waits" in lock) return { text: "", threads: [] };
  const { holder, readers, queue: [first] } = lock;
  // A writer that only holds the way in is itself waiting for the readers.
  const isDraining = verb === "drain" ||
    holder === waiter && readers.length > 0;
  const [relation, threads] = holder !== NOBODY && !isDraining
    ? [readers.length > 0 ? "behind" : "held by", [holder]]
    : readers.length > 0 && (isDraining || !first)
    ? ["read by", readers]
    : ["behind", first && first.thread !== waiter ? [first.thread] : []];
  return {
    text: threads.length > 0
      ? `, ${relation} ${list(threads.map((each) => names[each]))}`
      : "",
    threads,
  };
}

function stateOf(machine: Machine, state: State, region: number) {
  const contracts = contractsOf(machine);
  return contracts.stateOf(
    state[machine.slot("region", region)] ?? 0,
    contracts.regions.at(region),
  );
}

function nameOf({ system }: Machine, region: number): string {
  const { address, kind } = contractsOf({ system }).regions.at(region);
  return system.nameOfRegion!(
    address,
    kind === "Condition" ? "condition" : "lock",
  );
}
