// An event loop's choice of its next task.

import { transitionsOf } from "../../contract/mod.ts";
import { Interned } from "../../core/interned.ts";
import type { Machine, Step, Steps } from "../../core/machine.ts";
import { END, EXPIRED, MESSAGE, TASK } from "../../core/operation.ts";
import { runOutOfTime } from "../../core/order.ts";
import { BLOCKED } from "../../core/results.ts";
import { isAtStandstill, mayTakeLong } from "../../core/standstill.ts";
import { CHANGED, type State, statusSlot } from "../../core/state.ts";
import { isTerminated } from "../../core/workers.ts";
import { mailOf, type Message, queueOf, takeMessage } from "../ports/steps.ts";
import { Endings, noteEnding } from "../workers/endings.ts";

/** All that an idle thread could do next. An `idle` step has the id of one. */
export interface Agenda {
  /** Its pending `waitAsync` calls, by their indices. */
  readonly waits: readonly AgendaWait[];
  /** The timers that could fire next, each with whether it is set for a second or more. */
  readonly timers: readonly boolean[];
  readonly ports: readonly number[];
  /** The ports that take no message, but hear that their other end has closed. */
  readonly closing?: readonly number[];
  /** The ports of workers' events, whose `exit` it may take ahead of the others. */
  readonly exiting?: readonly number[];
  /**
   * When it may stop waiting for a task: at any time, unless a task has come, once it and
   * its workers are also at rest, or once no thread can move either.
   */
  readonly ends?: "freely" | "unless woken" | "at rest" | "last";
  /** Whether it has no work of its own, and only listens. */
  readonly rests?: boolean;
  /** The workers that keep it alive. */
  readonly workers?: readonly number[];
}

export interface AgendaWait {
  readonly index: number;
  /** Whether an older call on the same word must be heard of first. */
  readonly isBehind?: boolean;
  readonly timeout?: "short" | "long";
  /** If it is no `waitAsync`: the id of a `Request`, which it waits to be possible. */
  readonly request?: number;
}

/** The agendas that have been seen in any schedule. */
export class Agendas extends Interned<Agenda> {}

export function agendaOf(
  machine: Machine,
  state: State,
  thread: number,
): Agenda {
  return machine.system.records.get(Agendas).at(
    machine.local(state, thread).op.target,
  );
}

/** The outcomes that need no time to pass: woken waits, and then messages. */
function arrivals(machine: Machine, state: State, thread: number): number[] {
  const { waits, ports, closing = [], exiting = [] } = agendaOf(
    machine,
    state,
    thread,
  );
  const outcomes: number[] = [];
  for (const { index, isBehind, request } of waits) {
    const isWoken = request === undefined
      ? machine.sleepers.isWoken(state, thread, index)
      : transitionsOf(machine, state, thread, request).length > 0;
    if (isWoken && !isBehind) outcomes.push(index);
  }
  const offer = (message = -1, type?: Message["type"]) => {
    if (message < 0) return;
    if (type && mailOf(machine).messages.at(message).type !== type) return;
    outcomes.push(MESSAGE + message);
  };
  for (const port of ports) offer(queueOf(machine, state, port)[0]);
  for (const port of closing) offer(queueOf(machine, state, port)[0], "close");
  for (const port of exiting) {
    offer(queueOf(machine, state, port).at(-1), "exit");
  }
  return outcomes;
}

/** The outcomes that an `idle` step has in this state, by option. */
function tasks(machine: Machine, state: State, thread: number): number[] {
  const { waits, timers, ends } = agendaOf(machine, state, thread);
  const outcomes = arrivals(machine, state, thread);
  if (ends === "freely") outcomes.unshift(END);
  const mayEnd = ends !== undefined && outcomes.length === 0;
  for (const i of timers.keys()) outcomes.push(TASK + i);
  for (const { index, timeout } of waits) {
    if (!timeout || machine.sleepers.isWoken(state, thread, index)) continue;
    outcomes.push(EXPIRED + index);
  }
  if (mayEnd) outcomes.push(END);
  return outcomes;
}

/**
 * The option by which an idle thread hears that a worker is online, if that can change nothing
 * else.
 */
export function onlineOption(
  machine: Machine,
  state: State,
  thread: number,
): number {
  const { timers, ends } = agendaOf(machine, state, thread);
  if (timers.length > 0 || ends === "freely") return -1;
  return arrivals(machine, state, thread).findIndex((task) =>
    task >= MESSAGE &&
    mailOf(machine).messages.at(task - MESSAGE).type === "online"
  );
}

/** Whether a task may come now. One that may not keeps its option, so schedules do not shift. */
function isAllowed(
  machine: Machine,
  state: State,
  thread: number,
  task: number,
): boolean {
  const { waits, timers, ends, workers } = agendaOf(machine, state, thread);
  if (task === END) {
    if (ends === "freely" || ends === "unless woken") return true;
    if (ends === "at rest" && machine.system.records.get(Endings).mustExit) {
      return false;
    }
    return areAtRest(machine, state, workers) &&
      (ends === "at rest" || isAtStandstill(machine, state));
  }
  const isLong = task >= TASK
    ? timers[task - TASK]
    : waits.find(({ index }) => EXPIRED + index === task)?.timeout === "long";
  return !isLong || mayTakeLong(machine, state);
}

function areAtRest(
  machine: Machine,
  state: State,
  threads: readonly number[] = [],
): boolean {
  return threads.every((thread) => {
    if (machine.local(state, thread).op.kind !== "idle") return false;
    const { rests, workers } = agendaOf(machine, state, thread);
    return rests && !isTerminated(machine, state, thread) &&
      arrivals(machine, state, thread).length === 0 &&
      areAtRest(machine, state, workers);
  });
}

/** Whether a thread only listens, as do the workers that keep it alive. */
export function isAtRest(
  machine: Machine,
  state: State,
  thread: number,
): boolean {
  return areAtRest(machine, state, [thread]);
}

const idle: Step = (machine, state, thread, local, option) => {
  const all = tasks(machine, state, thread);
  const task = all[option];
  const isBlocked = task === undefined ||
    !isAllowed(machine, state, thread, task);
  machine.options = all.length;
  if (isBlocked) return BLOCKED;
  if (task === END && agendaOf(machine, state, thread).ends === "at rest") {
    noteEnding(machine, "rest");
  }
  let status = CHANGED;
  if (task >= MESSAGE) takeMessage(machine, state, thread, task - MESSAGE);
  else if (task < END) machine.sleepers.endWait(state, thread, task % EXPIRED);
  else status = state[statusSlot(thread)];
  if (task >= EXPIRED && task < MESSAGE && task !== END) {
    runOutOfTime(machine, state, thread, local.op);
  }
  return machine.end(state, thread, local, task, status);
};

export const EVENT_LOOP: Steps = { idle };
