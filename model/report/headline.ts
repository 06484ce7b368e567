// Says in one sentence what a counterexample shows.

import { place } from "../lines.ts";
import type { Machine } from "../machine/machine.ts";
import { AHEAD, field, LAP, RANK } from "../machine/state.ts";
import type { Recording } from "../search/confirm/follow.ts";
import type { Event } from "../search/confirm/walk.ts";
import type { RacingAccess } from "./report.ts";
import { list } from "./wording.ts";

export function headline(
  { walk, property }: Recording,
  race: readonly RacingAccess[],
): string {
  const { machine, events, state: end } = walk;
  const last = events.at(-1)!;
  switch (property!) {
    case "data-race": {
      const [first, second] = race.map(({ thread, text, at }) =>
        `${thread} ${/^(?:reads|writes) /.test(text) ? "" : "calls "}${
          text.replace(/ (?:[→=] |sleeps|waits).*/, "")
        }${place(at)}`
      );
      return `Thread ${first} while thread ${second}, with nothing to order the two.`;
    }
    case "mutual-exclusion": {
      const inside = (t: number) => machine.local(end, t).op.kind === "leave";
      return `${
        threadsWhere(machine, inside)
      } are in the critical section at once.`;
    }
    case "fifo":
      return overtaking(machine, last);
    case "lost-wakeup": {
      const stuck = (t: number) => !machine.hasFinished(end, t);
      return `${
        threadsWhere(machine, stuck)
      } can never finish, whatever runs next.`;
    }
    case "bad-access":
      return trespass(machine, last);
    case "assertion": {
      const local = last && machine.local(last.before, last.thread);
      return local?.op.kind === "throw" && last.option === 0
        ? `Thread ${last.thread + 1} throws ${local.message}`
        : `All threads finish, and then ${machine.complaint(end)}`;
    }
  }
}

function threadsWhere(machine: Machine, test: (t: number) => boolean): string {
  const ids = [...Array(machine.threads).keys()].filter(test).map((t) => t + 1);
  return `Thread${ids.length > 1 ? "s" : ""} ${list(ids)}`;
}

function overtaking(machine: Machine, { thread, before }: Event): string {
  const first = threadsWhere(machine, (t) => field(before, t, RANK) === 1);
  const why = field(before, thread, AHEAD) > 0
    ? `was already waiting when thread ${thread + 1} called lock`
    : "joined the queue earlier";
  return `Thread ${
    thread + 1
  } enters before ${first.toLowerCase()}, which ${why}.`;
}

function trespass(machine: Machine, { thread, before, edge }: Event): string {
  const { op } = machine.local(before, thread);
  const { name, node } = machine.program.memory.words[op.word];
  const verb = op.kind === "wait"
    ? "waits on"
    : edge!.write < 0
    ? "reads"
    : "writes";
  const deed = `Thread ${thread + 1} ${verb} ${name}`;
  if (node === undefined) return `${deed}, but that node is free.`;
  if (node === 0) return `${deed}, but 0 means "no node".`;
  return field(before, node - 1, LAP) > 0
    ? `${deed} after thread ${node} has returned from unlock, when that node is gone.`
    : `${deed} before thread ${node} has called lock, when there is no such node.`;
}
