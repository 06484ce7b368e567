// Turns a run into the steps, and the waiters, that a report shows.

import { contractsOf } from "../contract/mod.ts";
import { answerOf } from "../contract/request.ts";
import type { Machine } from "../core/machine.ts";
import {
  END,
  EXPIRED,
  LONG_TIMED,
  MESSAGE,
  NO_WORD,
  TASK,
} from "../core/operation.ts";
import { isInside } from "../core/properties/mutual_exclusion.ts";
import { BLOCKED, IDLE } from "../core/results.ts";
import { field, isActive, SLEEP, type State } from "../core/state.ts";
import { DEAD } from "../core/table.ts";
import { isWorker, parentOf } from "../core/workers.ts";
import { agendaOf, isAtRest } from "../host/timers/steps.ts";
import { Endings } from "../host/workers/endings.ts";
import type {
  Counterexample,
  WitnessedRun,
} from "../search/confirm/confirm.ts";
import type { Event } from "../search/confirm/walk.ts";
import { fold } from "./fold.ts";
import { headline } from "./headline.ts";
import { blockageOf } from "./locks.ts";
import { sendersOf } from "./messages.ts";
import type { Activity, Passed, TraceStep, Violated } from "./mod.ts";
import { namesOf } from "./names.ts";
import { sourceReader } from "./source.ts";
import { plain, tell } from "./steps.ts";

type Steps = Pick<Violated, "cells" | "trace" | "waiting" | "names">;
type Story =
  & Steps
  & Pick<Violated, "headline" | "race" | "warnings" | "output">;

const LONG_TIMEOUT =
  "This schedule lets a timeout of 1 s or more expire while other threads could still move. If that timeout is only a watchdog, check with --timeouts last.";

export function narrate(example: Counterexample): Story {
  const { walk, events, property } = example;
  const { machine } = walk;
  const { trace, ...steps } = stepsOf(example, property === "lost-wakeup");
  const race = trace.filter(({ races }) => races).map((
    { thread, text, at },
  ) => ({ thread, text, at }));
  const output = example.witness.output.join("\n").split("\n").slice(-20).join(
    "\n",
  ).slice(-2000);
  const needsFlag = machine.system.timeouts === "any" &&
    events.some((each) => waitsLong(machine, each));
  return {
    // Node quotes the line that has called `assert.ok`, which is one of the checker's.
    headline: headline(example, race, namesOf(walk)).replace(
      /(evaluated to a falsy value):\s+.*Reflect\.apply[^]*/,
      (_, start) =>
        trace.at(-1)?.at?.text ? `${start}: ${trace.at(-1)!.at!.text}` : start,
    ),
    ...output && { output },
    ...steps,
    trace: fold(trace),
    ...race.length > 0 && { race },
    warnings: needsFlag ? [LONG_TIMEOUT] : [],
  };
}

/** The steps of a run that breaks nothing, and those that could follow. */
export function narrateRun(run: WitnessedRun): Steps & Pick<Passed, "next"> {
  const { walk, walk: { machine, state }, witness } = run;
  const { trace, ...steps } = stepsOf(run, false);
  const names = namesOf(walk);
  const source = sourceReader();
  const next = [...names.keys()].flatMap((thread) => {
    let option = 0;
    while (machine.trial(state, thread, option) <= IDLE) {
      if (++option >= machine.options) return [];
    }
    const [told] = tell(
      machine,
      walk.preview(thread, option)[0],
      { lines: [] },
      undefined,
      names,
    );
    return {
      thread: thread + 1,
      text: told?.text ?? "goes on",
      at: source(witness.next[thread]),
    };
  });
  const waiting = steps.waiting.filter(({ thread }) =>
    !next.some((each) => each.thread === thread)
  );
  return { ...steps, trace: fold(trace), waiting, next };
}

function stepsOf(
  { walk, events, racing, witness }: WitnessedRun,
  isStuck: boolean,
): Steps {
  const { machine, state: end } = walk;
  const { words, values } = machine.system.memory;
  const names = namesOf(walk);
  const shown = [...names.keys()];
  const source = sourceReader();
  const cells = Object.fromEntries(
    words.filter(({ name }) => name).map((
      { name, initial },
    ) => [name, plain(values[initial])]),
  );

  const senders = sendersOf(machine, events);
  const places = new Map<Event | undefined, number>();
  const trace: TraceStep[] = [];
  for (const event of events) {
    const threads = shown.map((t) => activity(machine, event.after, t));
    const from = places.get(senders.get(event));
    places.set(event, trace.length);
    for (
      const { at, was, ...step } of tell(
        machine,
        event,
        witness.of.get(event)!,
        racing.get(event),
        names,
      )
    ) {
      if (was !== undefined) cells[step.cell!] ??= was;
      trace.push({
        thread: event.thread + 1,
        ...step,
        at: source(at),
        ...from !== undefined && { from },
        threads,
      });
    }
  }
  const waiting = racing.size > 0 ? [] : shown.flatMap((thread) => {
    const text = blockageOf(machine, end, thread, names)?.text ??
      plight(machine, end, thread, isStuck);
    if (!text) return [];
    const awaits = isStuck && machine.local(end, thread).op.kind === "idle"
      ? witness.suspended[thread] ?? []
      : [];
    const stuck = new Map(
      awaits.map(source).filter((at) => /\bawait\b/.test(at!.text ?? "await"))
        .map((at) => [`${at!.file}:${at!.line}`, at]),
    );
    return [
      { thread: thread + 1, text, at: source(witness.next[thread]) },
      ...[...stuck.values()].map((at) => ({
        thread: thread + 1,
        text: "is stuck at an await",
        at,
      })),
    ];
  });
  return { cells, trace, waiting, ...machine.system.workers > 0 && { names } };
}

/** Whether an event is the expiry of a timeout or timer of a second or more. */
function waitsLong(machine: Machine, { thread, before, edge }: Event): boolean {
  if (edge?.op.kind === "wait") {
    return edge.op.timeout === LONG_TIMED && field(before, thread, SLEEP) > 0;
  }
  const task = edge?.result as number;
  if (edge?.op.kind === "lock") {
    const { timeout } = contractsOf(machine).requests.at(
      edge.op.target,
    );
    return timeout === "long" && answerOf(task) === "refused";
  }
  if (
    edge?.op.kind !== "idle" || task < EXPIRED || task === END ||
    task >= MESSAGE
  ) return false;
  const { timers, waits } = agendaOf(machine, before, thread);
  return task >= TASK
    ? timers[task - TASK]
    : waits.some(({ index, timeout }) =>
      EXPIRED + index === task && timeout === "long"
    );
}

function activity(machine: Machine, state: State, thread: number): Activity {
  const { id, op: { kind, phase } } = machine.local(state, thread);
  const ward = thread - machine.system.threads;
  if (id === DEAD) return isWorker(machine, thread) ? "terminated" : "dead";
  const hasStarted = isWorker(machine, thread)
    ? parentOf(machine, state, thread) >= 0
    : ward < 0 || machine.local(state, ward).id === DEAD;
  if (!hasStarted) return "idle";
  if (kind === "return") return "finished";
  if (isInside(machine, state, thread)) return "holding";
  if (machine.isWaiting(state, thread)) return "asleep";
  if (machine.system.kind === "program" || isWorker(machine, thread)) {
    return "running";
  }
  if (!isActive(state, thread)) return "idle";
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
  const { words, values } = machine.system.memory;
  const cell = (word: number) =>
    `${words[word].name}, which is ${values[machine.read(state, word)]}`;
  if (kind === "idle") {
    const { waits, ports, workers = [] } = agendaOf(machine, state, thread);
    const awaited = waits.map(({ index }) =>
      machine.sleepers.wordOf(state, thread, index)
    )
      .filter((word) => word >= 0);
    if (awaited.length > 0) {
      return `awaits ${cell(awaited[0])}, until it is notified`;
    }
    if (!stuck) return undefined;
    if (isAtRest(machine, state, thread)) {
      const isBlamed = machine.system.records.get(Endings).mustExit &&
        isAtRest(machine, state, 0);
      return isBlamed ? "has only listeners or intervals left" : undefined;
    }
    if (agendaOf(machine, state, thread).rests && workers.length > 0) {
      return "waits for its workers to end";
    }
    return ports.length > 0
      ? "waits for a message that never comes"
      : "waits for something that nothing will bring about";
  }
  if (kind === "hang") {
    return "is in a loop that reads no shared word, so nothing can end it";
  }
  if (word === NO_WORD) {
    if (!stuck || kind === "return") return undefined;
    return kind === "plain" || kind === "clock"
      ? "loops for ever"
      : "has yet to get stuck";
  }
  const result = machine.trial(state, thread);
  if (result === BLOCKED) {
    return `sleeps on ${cell(word)}, until it is notified`;
  }
  if (result === IDLE) return `spins on ${cell(word)}, until it changes`;
  return stuck ? `loops for ever on ${cell(word)}` : undefined;
}
