// The last steps of a live run, as a report's trace.

import type {
  Activity,
  CellValue,
  TraceStep,
  Violated,
} from "../report/mod.ts";
import type { Names } from "./names.ts";
import {
  type Access,
  type History,
  NOT_EQUAL,
  type Race,
  SLEEPS,
  type Step,
  WOKEN,
  WORD_OPS,
} from "./protocol.ts";

const SHOWN = 40;

/** A line of the trace, before it is known what the other threads are doing. */
export interface Line extends Omit<TraceStep, "threads" | "from"> {
  readonly step?: Step;
}

export function traceOf(
  names: Names,
  { last }: History,
  race: Race | undefined,
  closing: readonly Line[],
): Pick<Violated, "trace" | "cells"> {
  const steps = folded(last).slice(-SHOWN);
  let lines = steps.map(([step, times]) => lineOf(names, step, times));
  if (race) lines = withAccess(names, race, race.earlier, lines);
  if (race) lines = withAccess(names, race, race.later, lines);
  lines = [...lines, ...closing];

  const cells: Record<string, CellValue> = {};
  const doing = names.threads.map((): Activity => "running");
  const trace = lines.map(({ step, ...line }, i): TraceStep => {
    if (line.cell) cells[line.cell] ??= value(step!.result);
    if (step) follow(step, doing);
    const from = step?.op === "receive"
      ? lines.findIndex((each) => each.step?.number === step.b)
      : -1;
    const left = i === 0 && steps[0] ? steps[0][0].number : 0;
    return {
      ...line,
      notes: left > 0
        ? [`after ${left} steps that are not shown`, ...line.notes]
        : line.notes,
      ...from >= 0 && { from },
      threads: [...doing],
    };
  });
  return { trace, cells };
}

/** A thread that spins takes the same step over and over. */
function folded(steps: readonly Step[]): [Step, number][] {
  const runs: [Step, number][] = [];
  const gist = (step: Step) => JSON.stringify({ ...step, number: 0 });
  for (const step of steps) {
    const run = runs.at(-1);
    if (run && gist(run[0]) === gist(step)) run[1]++;
    else runs.push([step, 1]);
  }
  return runs;
}

function follow({ op, thread, a, result }: Step, doing: Activity[]): void {
  const sleeps = op === "wait" && result === SLEEPS;
  doing[thread] = op === "exit" ? "finished" : sleeps ? "asleep" : "running";
  if (op === "terminate") doing[a] = "terminated";
}

function value(number: number | null): CellValue {
  return number ?? "NaN";
}

function lineOf(names: Names, step: Step, times: number): Line {
  const isOnWord = (WORD_OPS as readonly string[]).includes(step.op);
  return {
    step,
    thread: step.thread + 1,
    text: describe(names, step),
    notes: times > 1 ? [`${times} times`] : [],
    at: names.line(step.place),
    ...isOnWord && { cell: names.word(step), stored: value(step.after) },
  };
}

function describe(names: Names, step: Step): string {
  const { op, a, b, result } = step;
  const call = (...args: number[]) =>
    `${names.word(step)}.${op}(${args.map(value).join(", ")})`;
  switch (op) {
    case "load":
      return `${call()} → ${result}`;
    case "store":
      return call(a);
    case "compareExchange":
      return `${call(a, b)} → ${result}`;
    case "wait":
    case "waitAsync": {
      const sleeps = op === "wait" ? "sleeps" : "waits";
      const ending = result === NOT_EQUAL ? "→ not-equal" : "→ timed-out";
      return `${call(a)} ${result === SLEEPS ? sleeps : ending}`;
    }
    case "notify":
      return `${a < 0 ? call() : call(a)} → ${result}`;
    case "wake":
      return `${result === WOKEN ? "wakes" : "times out"} on ${
        names.word(step)
      }`;
    case "spawn":
      return `starts ${names.thread(a)}`;
    case "begin":
      return "begins to run";
    case "exit":
      return `exits with code ${a}`;
    case "terminate":
      return `terminates ${names.thread(a)}`;
    case "post":
      return a < 0 ? "posts a message" : `posts to ${names.thread(a)}`;
    case "receive":
      if (a < 0) return "finds no message";
      return `${b < 0 ? "hears of the end of" : "receives from"} ${
        names.thread(a)
      }`;
    case "request":
      return "asks for a Web Lock";
    case "grant":
      return result ? "gets the Web Lock" : "finds the Web Lock taken";
    case "release":
      return "releases the Web Lock";
    default:
      return `${call(a)} → ${result}`;
  }
}

/** As in "writes int32[0]". */
export function describeAccess(
  names: Names,
  race: Race,
  access: Access,
): string {
  return `${access.isWrite ? "writes" : "reads"} ${names.word(race.element)}${
    access.isAtomic ? " with Atomics" : ""
  }`;
}

/** Adds one side of a race, where its thread came to it. */
function withAccess(
  names: Names,
  race: Race,
  access: Access,
  lines: Line[],
): Line[] {
  const { steps = Infinity, thread, place } = access;
  const after = lines.findIndex(({ step }) => step && step.number >= steps);
  return lines.toSpliced(after < 0 ? lines.length : after, 0, {
    thread: thread + 1,
    text: describeAccess(names, race, access),
    notes: [],
    at: names.line(place),
    races: true,
  });
}
