// Turns a recording into the steps, and the waiters, that a report shows.

import { type Edge, skipped } from "../machine/local.ts";
import { BLOCKED, IDLE, type Machine } from "../machine/machine.ts";
import type { Value } from "../machine/memory.ts";
import {
  NO_WORD,
  type Operation,
  TIMED,
  WAIT_RESULTS,
} from "../machine/operation.ts";
import { field, isActive, SLEEP, type State } from "../machine/state.ts";
import type { Event, Recording } from "../search/follow.ts";
import { headline } from "./headline.ts";
import type { Activity, CellValue, TraceStep, Violated } from "./report.ts";
import { sourceReader } from "./source.ts";
import { count, list } from "./wording.ts";

type Story = Pick<Violated, "headline" | "cells" | "trace" | "waiting">;

export function narrate(machine: Machine, recording: Recording): Story {
  const { words, values } = machine.program.memory;
  const source = sourceReader();
  const trace = recording.events.map((event): TraceStep => {
    const { thread, before, after, edge } = event;
    const { op, site } = machine.local(before, thread);
    const writes = edge !== undefined && edge.write >= 0;
    return {
      thread: thread + 1,
      text: describe(machine, event),
      notes: notes(machine, event),
      cell: words[op.word]?.name,
      stored: writes ? plain(values[edge.write]) : undefined,
      at: source(site.at),
      threads: threadsOf(machine).map((t) => activity(machine, after, t)),
    };
  });
  const { end, property } = recording;
  const waiting = threadsOf(machine).flatMap((thread) => {
    const text = plight(machine, end, thread, property === "lost-wakeup");
    const at = source(machine.local(end, thread).site.at);
    return text ? [{ thread: thread + 1, text, at }] : [];
  });
  return {
    headline: headline(machine, recording),
    cells: Object.fromEntries(
      words.map(({ name, initial }) => [name, plain(values[initial])]),
    ),
    trace: foldSpins(trace),
    waiting,
  };
}

function threadsOf({ threads }: Machine): number[] {
  return [...Array(threads).keys()];
}

function plain(value: Value): CellValue {
  return typeof value === "bigint" ? String(value) : value;
}

function describe(machine: Machine, { thread, before, edge }: Event): string {
  const { op, message } = machine.local(before, thread);
  if (op.kind === "enter") return "enters the critical section";
  if (op.kind === "leave") return "leaves it, calls unlock";
  if (op.kind === "throw") return `throws ${message!.split("\n")[0]}`;
  if (field(before, thread, SLEEP) > 0) return "wakes: its wait timed out";
  const { name } = machine.program.memory.words[op.word];
  return `${name}.${op.kind}(${operands(op).join(", ")})${outcome(op, edge)}`;
}

function operands({ kind, a, b }: Operation): (Value | string)[] {
  if (kind === "load" || (kind === "notify" && a === Infinity)) return [];
  if (kind === "wait" && b !== Infinity) {
    return [a, b === TIMED ? "timeout" : 0];
  }
  return kind === "compareExchange" ? [a, b] : [a];
}

function outcome({ kind }: Operation, edge: Edge | undefined): string {
  if (!edge) return " sleeps";
  if (kind === "store") return "";
  if (kind === "wait") return ` → ${WAIT_RESULTS[edge.result as number]}`;
  const fails = kind === "compareExchange" && edge.write < 0;
  return ` → ${edge.result}${fails ? ", fails" : ""}`;
}

function notes(machine: Machine, event: Event): string[] {
  const { edge, woken } = event;
  const turns = edge && skipped(edge);
  const ids = woken.map(({ from }) => from.thread + 1);
  const guard = machine.program.kind === "variant" ? "; its node is gone" : "";
  return [
    turns && `and ${count(turns.times, "more turn")} of this loop`,
    edge?.op.kind === "notify" &&
    `wakes ${ids.length > 0 ? `thread ${list(ids)}` : "nobody"}`,
    edge?.queues && edge.op.word === machine.program.tail && "joins the queue",
    edge?.ends && edge.op.phase === "unlock" && `unlock returns${guard}`,
    edge?.ends && edge.op.phase === "try" && "gives up",
  ].filter((note) => typeof note === "string");
}

function activity(machine: Machine, state: State, thread: number): Activity {
  if (machine.hasFinished(state, thread)) return "finished";
  if (field(state, thread, SLEEP) > 0) return "asleep";
  if (!isActive(state, thread)) return "idle";
  const { kind, phase } = machine.local(state, thread).op;
  if (kind === "leave") return "holding";
  if (phase === "outside") return "running";
  return phase === "unlock" ? "releasing" : "acquiring";
}

/** What a thread is waiting for, if it is. */
function plight(
  machine: Machine,
  state: State,
  thread: number,
  stuck: boolean,
): string | undefined {
  const { kind, word } = machine.local(state, thread).op;
  if (word === NO_WORD) {
    return stuck && kind !== "return" ? "has yet to get stuck" : undefined;
  }
  const { words, values } = machine.program.memory;
  const value = values[machine.read(state, word)];
  const cell = `${words[word].name}, which is ${value}`;
  const result = machine.step(state.slice(), thread);
  if (result === BLOCKED) return `sleeps on ${cell}, until it is notified`;
  if (result === IDLE) return `spins on ${cell}, until it changes`;
  return stuck ? `loops for ever on ${cell}` : undefined;
}

/** Shows a step that is taken over and over only once. */
function foldSpins(trace: readonly TraceStep[]): TraceStep[] {
  const keys = trace.map(({ thread, text, at, notes }) =>
    [thread, text, at?.line, notes].join()
  );
  return trace.flatMap((step, i) => {
    if (keys[i] === keys[i - 1]) return [];
    let times = 1;
    while (keys[i + times] === keys[i]) times++;
    const again = times > 1 ? [`${times} times in a row`] : [];
    return [{ ...step, notes: [...again, ...step.notes] }];
  });
}
