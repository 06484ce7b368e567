// One event of a counterexample, in words.

import type { Block, PlainAccess } from "../core/bytes.ts";
import type { Machine } from "../core/machine.ts";
import type { Value } from "../core/memory.ts";
import {
  END,
  EXPIRED,
  OK,
  type Operation,
  TASK,
  WAIT_RESULTS,
} from "../core/operation.ts";
import { CRASH, isDeath, PARTWAY } from "../core/results.ts";
import { field, SLEEP } from "../core/state.ts";
import type { Edge } from "../core/table.ts";
import { asObject, count } from "../core/wording.ts";
import { isWorker } from "../core/workers.ts";
import { ELEMENTS } from "../host/memory/element.ts";
import { agendaOf } from "../host/timers/steps.ts";
import type { Event } from "../search/confirm/walk.ts";
import { MAX_LISTED, type Testimony } from "../search/confirm/witness.ts";
import { describeLockStep } from "./locks.ts";
import { describeMessage } from "./messages.ts";
import type { CellValue, TraceStep } from "./mod.ts";

/** `was` is what its cell held at the start, if that is no word of the machine's. */
type Told = Omit<TraceStep, "thread" | "threads"> & {
  readonly was?: CellValue;
};

/** `racing` is the index of its access that races, if one does. */
export function tell(
  machine: Machine,
  event: Event,
  testimony: Testimony,
  racing: number | undefined,
  names: readonly string[],
): Told[] {
  const { thread, before, edge, option } = event;
  const { op } = machine.local(before, thread);
  if (isDeath(option)) {
    const text = isWorker(machine, thread)
      ? "stops, as it was terminated"
      : "dies";
    const notes = option === CRASH ? [] : [
      `after ${count(option - PARTWAY + 1, "plain write")} of its next step`,
    ];
    return [{ text, notes, at: testimony.lines[0] }];
  }
  const isEnd = op.kind === "idle" && edge!.result === END;
  if (isEnd && agendaOf(machine, before, thread).ends === "freely") return [];
  if (op.kind === "clock" && !edge!.result) return [];
  if (op.kind === "lock") {
    const text = describeLockStep(machine, event, names);
    return text ? [{ text, notes: [], at: testimony.lines[0] }] : [];
  }
  const isForLock = op.kind === "idle" &&
    agendaOf(machine, before, thread).waits
      .some(({ index, request }) =>
        index === edge!.result && request !== undefined
      );
  if (isForLock) return [];
  const races = racing !== undefined && { races: true };
  if (op.kind === "plain") {
    const told = accesses(machine, edge!.block!, testimony, racing);
    return told.with(-1, {
      ...told.at(-1)!,
      notes: notes(machine, event, names),
      ...races,
    });
  }
  const { words, values } = machine.system.memory;
  return [{
    text: describeMessage(machine, event, names) ??
      describe(machine, event, testimony),
    notes: notes(machine, event, names),
    cell: words[op.word]?.name,
    stored: edge && edge.write >= 0 ? plain(values[edge.write]) : undefined,
    at: testimony.lines[0],
    ...races,
  }];
}

export function plain(value: Value): CellValue {
  return Number.isFinite(value) ? value as number : String(value);
}

function describe(
  machine: Machine,
  { thread, before, edge }: Event,
  { milliseconds, text }: Testimony,
): string {
  const { op, message } = machine.local(before, thread);
  const result = edge?.result as number;
  switch (op.kind) {
    case "enter":
      return "enters the critical section";
    case "leave":
      return "leaves it, calls unlock";
    case "throw":
      return `throws ${message!.split("\n")[0]}`;
    case "clock":
      return `${(milliseconds ?? result).toLocaleString("en")} ms pass`;
    case "random":
      return `draws a ${["low ", "high "][result] ?? ""}random number`;
    case "idle":
      if (result === END) return "has nothing left to do";
      if (result >= TASK) return text ?? "runs a timer's callback";
      return `resumes: its waitAsync ${
        result < EXPIRED ? "was notified" : "timed out"
      }`;
  }
  if (field(before, thread, SLEEP) > 0) return "wakes: its wait timed out";
  const { name } = machine.system.memory.words[op.word];
  return `${name}.${op.kind}(${operands(op).join(", ")})${outcome(op, edge)}`;
}

function operands(
  { kind, value, expected, timeout, count }: Operation,
): (Value | string)[] {
  if (kind === "notify") return count === Infinity ? [] : [count];
  if (kind.startsWith("wait")) {
    return timeout === Infinity
      ? [expected]
      : [expected, timeout === 0 ? 0 : "timeout"];
  }
  return kind === "load"
    ? []
    : kind === "compareExchange"
    ? [expected, value]
    : [value];
}

function outcome({ kind }: Operation, edge: Edge | undefined): string {
  if (!edge) return " sleeps";
  if (kind === "store") return "";
  if (kind === "waitAsync" && edge.result === OK) return " waits";
  if (kind.startsWith("wait")) {
    return ` → ${WAIT_RESULTS[edge.result as number]}`;
  }
  const fails = kind === "compareExchange" && edge.write < 0;
  return ` → ${edge.result}${fails ? ", fails" : ""}`;
}

function notes(
  machine: Machine,
  { edge, woken, repeats }: Event,
  names: readonly string[],
): string[] {
  const whom = woken.length > 0
    ? asObject(woken.map((thread) => names[thread]))
    : "nobody";
  const guard = machine.system.kind === "variant" ? "; its node is gone" : "";
  return [
    repeats && `and ${count(repeats.times, "more iteration")} of this loop`,
    edge?.op.kind === "notify" &&
    `wakes ${whom}`,
    edge?.queues && edge.op.word === machine.system.tail && "joins the queue",
    edge?.ends && edge.op.phase === "unlock" && `unlock returns${guard}`,
    edge?.ends && edge.op.phase === "try" && "gives up",
  ].filter((note) => typeof note === "string");
}

/** A block's accesses up to one that races. Of many, those in the middle are only counted. */
function accesses(
  machine: Machine,
  block: Block,
  { lines }: Testimony,
  racing: number | undefined,
): Told[] {
  const shown = block.accesses.slice(
    0,
    racing === undefined ? undefined : racing + 1,
  );
  const listed = shown.length <= MAX_LISTED ? shown.length : 2;
  const told = shown.slice(0, listed).map((each, i) => ({
    ...access(machine, each),
    at: lines[i],
  }));
  if (listed === shown.length) return told;
  const rest = shown.length - listed - Number(racing !== undefined);
  const middle = {
    text: `makes ${count(rest, "more plain access", "es")}`,
    notes: [],
    at: lines[listed],
  };
  return [
    ...told,
    middle,
    ...racing === undefined
      ? []
      : [{ ...access(machine, shown[racing]), at: lines[racing] }],
  ];
}

function access(
  { system }: Machine,
  { address, length, writes, type, bytes }: PlainAccess,
): Told {
  const element = ELEMENTS.get(type)!;
  const cell = system.nameAt!(address, type);
  const verb = writes ? "writes" : "reads";
  if (length > element.size) {
    return {
      text: `${verb} ${count(length, "byte")} from ${cell} on`,
      notes: [],
    };
  }
  const value = plain(element.fromBytes(bytes!));
  const was = plain(
    element.fromBytes(system.bytes!.initially({ address, length })),
  );
  const text = `${verb} ${cell} ${writes ? "=" : "→"} ${value}`;
  return { text, notes: [], cell, stored: writes ? value : undefined, was };
}
