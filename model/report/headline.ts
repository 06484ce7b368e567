// Says in one sentence what a counterexample shows.

import { place } from "../core/lines.ts";
import type { Machine } from "../core/machine.ts";
import { isInside } from "../core/properties/mutual_exclusion.ts";
import { AHEAD, field, LAP, RANK } from "../core/state.ts";
import { DEAD } from "../core/table.ts";
import { asObject, asSubject, MUST_EXIT } from "../core/wording.ts";
import { isAtRest } from "../host/timers/steps.ts";
import type { Counterexample } from "../search/confirm/confirm.ts";
import type { Event } from "../search/confirm/walk.ts";
import { describeCycle } from "./locks.ts";
import type { RacingAccess } from "./mod.ts";

export function headline(
  { walk, property, complaint }: Counterexample,
  race: readonly RacingAccess[],
  names: readonly string[],
): string {
  const { machine, events, state: end } = walk;
  const last = events.at(-1)!;
  const where = (test: (thread: number) => boolean) =>
    names.filter((_, t) => test(t));
  switch (property) {
    case "data-race": {
      const [first, second] = race.map(({ text, at }) =>
        `${/^(?:reads|writes) /.test(text) ? "" : "calls "}${
          text.replace(/ (?:[→=] |sleeps|waits).*/, "")
        }${place(at)}`
      );
      const [one, other] = race.map(({ thread }) => [names[thread - 1]]);
      return `${asSubject(one)} ${first} while ${
        asObject(other)
      } ${second}, with nothing to order the two.`;
    }
    case "mutual-exclusion":
      return `${
        asSubject(where((t) => isInside(machine, end, t)))
      } are in the critical section at once.`;
    case "fifo":
      return overtaking(last, where((t) => field(last.before, t, RANK) === 1));
    case "lost-wakeup": {
      const stuck = where((t) =>
        !machine.hasFinished(end, t) && !isAtRest(machine, end, t)
      );
      if (stuck.length === 0) return MUST_EXIT;
      const cycle = describeCycle(machine, end, names);
      return `${asSubject(stuck)} can never finish, whatever runs next.${
        cycle ? ` ${cycle}` : ""
      }`;
    }
    case "bad-access":
      return trespass(machine, last);
    case "assertion": {
      if (complaint === undefined) {
        const { op, message } = machine.local(last.before, last.thread);
        const deed = op.kind === "exit"
          ? `exits with code ${op.value}`
          : `throws ${message}`;
        return `${asSubject([names[last.thread]])} ${deed}`;
      }
      const isDead = (t: number) =>
        t < machine.system.threads && machine.local(end, t).id === DEAD;
      const dead = where(isDead);
      if (dead.length === 0) return `All threads finish, and then ${complaint}`;
      const rest = dead.length < machine.system.threads
        ? " and the others finish"
        : "";
      return `${asSubject(dead)} ${
        dead.length > 1 ? "die" : "dies"
      }${rest}, and then ${complaint}`;
    }
  }
}

function overtaking(
  { thread, before }: Event,
  first: readonly string[],
): string {
  const why = field(before, thread, AHEAD) > 0
    ? `was already waiting when thread ${thread + 1} called lock`
    : "joined the queue earlier";
  return `Thread ${thread + 1} enters before ${asObject(first)}, which ${why}.`;
}

function trespass(machine: Machine, { thread, before, edge }: Event): string {
  const { op } = machine.local(before, thread);
  const { name, node } = machine.system.memory.words[op.word];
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
