// Turns a recording into the steps, and the waiters, that a report shows.

import { BLOCKED, IDLE, type Machine } from "../machine/machine.ts";
import { NO_WORD, SEATS } from "../machine/operation.ts";
import { culprit } from "../properties/data_race.ts";
import { field, isActive, SLEEP, type State } from "../machine/state.ts";
import { DEAD } from "../machine/table.ts";
import type { Recording } from "../search/confirm/follow.ts";
import type { Event, Walk } from "../search/confirm/walk.ts";
import { testify } from "../search/confirm/witness.ts";
import type { Engine } from "../thread/code.ts";
import { headline } from "./headline.ts";
import type { Activity, TraceStep, Violated } from "./report.ts";
import { sourceReader } from "./source.ts";
import { plain, tell } from "./steps.ts";

type Story = Pick<
  Violated,
  "headline" | "cells" | "trace" | "waiting" | "race"
>;

/** Returns nothing if the code itself does not make the recorded run. */
export function narrate(
  engine: Engine,
  recording: Recording,
): Story | undefined {
  const { walk, property } = recording;
  const { machine, state: end } = walk;
  const { words, values } = machine.program.memory;
  const racing = racingAccesses(walk);
  const events = [...new Set([...walk.events, ...racing.keys()])];
  const witness = testify(engine, walk, events, racing);
  if (!witness) return undefined;

  const source = sourceReader();
  const cells = Object.fromEntries(
    words.filter(({ name }) => name).map((
      { name, initial },
    ) => [name, plain(values[initial])]),
  );
  const trace = events.flatMap((event) => {
    const threads = shownThreads(machine).map((t) =>
      activity(machine, event.after, t)
    );
    return tell(machine, event, witness.of.get(event)!, racing.get(event)).map(
      ({ at, was, ...step }): TraceStep => {
        if (was !== undefined) cells[step.cell!] ??= was;
        return { thread: event.thread + 1, ...step, at: source(at), threads };
      },
    );
  });
  const waiting = racing.size > 0
    ? []
    : shownThreads(machine).flatMap((thread) => {
      const text = plight(machine, end, thread, property === "lost-wakeup");
      return text
        ? [{ thread: thread + 1, text, at: source(witness.next[thread]) }]
        : [];
    });
  const race = trace.filter(({ races }) => races).map((
    { thread, text, at },
  ) => ({ thread, text, at }));
  return {
    headline: headline(recording, race),
    cells,
    trace: foldSpins(trace),
    waiting,
    ...race.length > 0 && { race },
  };
}

/** The two steps of a race, if the walk ends in one, each with the index of its access. */
function racingAccesses(walk: Walk): Map<Event, number> {
  const last = walk.events.at(-1);
  if (!last?.race) return new Map();
  const { threads: [, thread], touches: [block, touch], address } = last.race;
  const [other] = walk.preview(thread, 0, last.before);
  return new Map([
    [last, culprit(block, touch, address)],
    [other, "accesses" in touch ? culprit(touch, block, address) : 0],
  ]);
}

function shownThreads({ threads, program }: Machine): number[] {
  return [...Array(program.supervised ? threads : program.threads).keys()];
}

function activity(machine: Machine, state: State, thread: number): Activity {
  const { id, op: { kind, phase } } = machine.local(state, thread);
  const ward = thread - machine.program.threads;
  if (id === DEAD) return "dead";
  if (ward >= 0 && machine.local(state, ward).id !== DEAD) return "idle";
  if (kind === "return") return "finished";
  if (field(state, thread, SLEEP) > 0 || kind === "idle") return "asleep";
  if (!isActive(state, thread)) return "idle";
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
  const { kind, word, a: seats } = machine.local(state, thread).op;
  const { words, values } = machine.program.memory;
  const cell = (word: number) =>
    `${words[word].name}, which is ${values[machine.read(state, word)]}`;
  if (kind === "idle") {
    const awaited = [...Array(SEATS).keys()].filter((seat) =>
      seats as number >> seat & 1
    )
      .map((seat) => machine.sleepers.wordOf(state, thread, seat)).filter((
        word,
      ) => word >= 0);
    if (awaited.length > 0) {
      return `awaits ${cell(awaited[0])}, until it is notified`;
    }
    return stuck
      ? "waits for something that nothing will bring about"
      : undefined;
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
