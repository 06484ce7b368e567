// What a run has shown: a violation, a reason for doubt, or nothing amiss.

import { place } from "../core/lines.ts";
import type { Order } from "../core/live_schedule.ts";
import { asObject, asSubject, MUST_EXIT } from "../core/wording.ts";
import type { RacingAccess, Violated, Waiter } from "../report/mod.ts";
import { delaysOf } from "./events.ts";
import { Names } from "./names.ts";
import {
  type Doing,
  type History,
  type Race,
  withoutInsertions,
} from "./protocol.ts";
import type { Run } from "./run.ts";
import { describeAccess, type Line, traceOf } from "./trace.ts";

/** The parts of a report that a failed run supplies. */
export interface Finding extends
  Pick<
    Violated,
    | "property"
    | "headline"
    | "cells"
    | "trace"
    | "waiting"
    | "race"
    | "bufferMadeAt"
    | "names"
    | "output"
    | "test"
    | "runtime"
  > {
  /** The run to replay, and the steps that a replay should take. */
  readonly run: Run;
  readonly history: History;
}

const NO_HISTORY: History = { steps: 0, last: [], choices: [], accesses: 0 };
const [OUTPUT_LINES, OUTPUT_LENGTH] = [20, 2000];
/** In milliseconds. A thread that could say where it is would have done so by then. */
const SILENCE = 1500;
/** The code with which Node exits if its top level still awaits. */
const UNSETTLED = 13;
/** How many of a thread's stuck `await`s within functions are shown. */
const AWAITS = 4;

function found(
  run: Run,
  names: Names,
  parts: Pick<Finding, "property" | "headline"> & Partial<Finding>,
  closing: Line[] = [],
  race?: Race,
): Finding {
  const history = race?.history ?? run.history ?? NO_HISTORY;
  const test = race ? run.testAt.get(race) : run.failedTests[0]?.test ??
    run.threads.find(({ doing }) => doing?.test)?.doing?.test ??
    run.stuck?.test;
  const output = withoutInsertions(run.exit!.output).trimEnd().split("\n")
    .slice(-OUTPUT_LINES).join("\n").slice(-OUTPUT_LENGTH);
  return {
    waiting: [],
    history,
    run,
    runtime: run.ready?.runtime,
    ...test &&
      {
        test: {
          name: test.name,
          file: test.file ?? names.line(test.place)?.file,
        },
      },
    ...parts,
    ...traceOf(names, history, race, closing),
    names: names.threads,
    ...output && { output },
  };
}

/** For a run that has ended well. */
export function lastStepsOf(
  run: Run,
): Pick<Finding, "cells" | "trace" | "waiting" | "names"> {
  const names = new Names(run);
  return {
    ...traceOf(names, run.history!, undefined, []),
    waiting: [],
    names: names.threads,
  };
}

function sidesOf(names: Names, race: Race): RacingAccess[] {
  return [race.earlier, race.later].map((access) => ({
    thread: access.thread + 1,
    text: describeAccess(names, race, access),
    at: names.line(access.place),
    stack: names.stack(access.place),
  }));
}

/** As in "The thread a writes int32[0] at a.js:1 and the thread b reads int32[0] at b.js:2". */
export function describeRace(
  run: Run,
  race: Race,
  names = new Names(run),
): string {
  const [first, second] = sidesOf(names, race).map(({ text, at }) =>
    text + place(at)
  );
  return `${asSubject([names.thread(race.earlier.thread)])} ${first} and ${
    asObject([names.thread(race.later.thread)])
  } ${second}`;
}

/** For a race whose accesses have met. The steps to replay are those of the run that nominated it. */
export function raceIn(
  run: Run,
  race: Race,
  first: Run,
  { history }: Race,
): Finding {
  const names = new Names(run);
  return found(
    run,
    names,
    {
      property: "data-race",
      headline: `${
        describeRace(run, race, names)
      }, with nothing to order the two.`,
      race: sidesOf(names, race),
      bufferMadeAt: names.line(run.made ?? 0),
      history,
      run: first,
    },
    [],
    race,
  );
}

/** What each thread that has not ended was last known to do. */
function whereabouts(run: Run, names: Names): Waiter[] {
  return run.threads.flatMap(({ doing, heard = 0, hasEnded }, thread) => {
    if (hasEnded) return [];
    return !doing || run.ended! - heard > SILENCE && doing.kind !== "sleeps"
      ? { thread: thread + 1, text: "computes without taking a step" }
      : waitsOf(names, thread, doing);
  });
}

/** The thread's own wait, and then the `await`s within functions that are stuck. */
function waitsOf(names: Names, thread: number, doing: Doing): Waiter[] {
  const { kind, element, what, test, awaits = [] } = doing;
  const word = element && names.word(element);
  const text = {
    runs: "keeps taking steps",
    sleeps: `sleeps on ${word}`,
    awaits: word ? `waits on ${word}` : `awaits ${what ?? "a promise"}`,
    listens: "waits for a message",
    expects: `${word ? `waits on ${word}, or` : "waits"} for ${what}`,
  }[kind] + (test ? ` in the test "${test.name}"` : "");
  const own = { text, at: names.line(doing.place || (test?.place ?? 0)) };
  const inner = awaits.filter((each) => names.isOwn(each)).slice(-AWAITS)
    .map((each) => ({
      text: "has a function that awaits a promise",
      at: names.line(each),
    }));
  return [own, ...inner].map((each) => ({ thread: thread + 1, ...each }));
}

function neverFinishes(
  names: Names,
  stuck: [thread: number, Doing?][],
): string {
  const test = stuck.map(([, doing]) => doing?.test).find(Boolean);
  const subject = test
    ? `The test "${test.name}"`
    : asSubject(stuck.map(([thread]) => names.thread(thread)));
  return `${subject} can never finish, whatever runs next.`;
}

/**
 * For a run that has come to rest. Threads that only listen are no fault, unless `mustExit`.
 * So that returns nothing.
 */
export function hangIn(run: Run, mustExit: boolean): Finding | undefined {
  const names = new Names(run);
  const stuck = run.threads.flatMap((
    { doing, hasEnded },
    thread,
  ): [number, Doing?][] =>
    hasEnded || doing?.kind === "listens" ? [] : [[thread, doing]]
  );
  if (stuck.length === 0 && !mustExit) return undefined;
  const headline = stuck.length > 0
    ? neverFinishes(names, stuck)
    : run.isTest
    ? "The tests can never finish: every thread waits for a message."
    : MUST_EXIT;
  const waiting = whereabouts(run, names);
  return found(run, names, { property: "lost-wakeup", headline, waiting });
}

/** Why a run that has failed could not load the program's modules, if it could not. */
export function whyUnloadable(run: Run): string | undefined {
  if (run.plan.process !== 0) return undefined;
  const error = fatalError(run);
  const isMissing = run.threads.length === 1 &&
    /^(?:ERR_)?MODULE_NOT_FOUND$/.test(error?.code ?? "");
  if (run.stop || run.exit!.code === 0 || run.hasBegun && !isMissing) return;
  const [line] = /^.*error.*$/im.exec(run.exit!.output) ?? [run.exit!.output];
  return (error?.text ?? line).replace(
    /^(?:error: |Uncaught |\(in promise\) )+/,
    "",
  )
    .trim().split("\n")[0];
}

/** For a run that has exited. */
export function failureIn(run: Run): Finding | undefined {
  const { code } = run.exit!;
  if (code === 0 && !run.unheard) return undefined;
  const names = new Names(run);
  const isRoot = run.plan.process === 0 && run.ready;
  const [failedTest] = run.failedTests;
  // Another process may have been killed as it waited.
  const stuck = isRoot || run.stuck?.test || code === UNSETTLED
    ? run.stuck
    : undefined;
  const error = run.unheard ?? fatalError(run);
  if (stuck && !error && (stuck.test || !failedTest)) {
    return found(run, names, {
      property: "lost-wakeup",
      headline: neverFinishes(names, [[0, stuck]]),
      waiting: waitsOf(names, 0, { ...stuck, kind: "awaits", what: undefined }),
    });
  }
  const thread = error?.thread ?? 0;
  const thrown = (failedTest ?? error) &&
    withoutInsertions((failedTest ?? error)!.text);
  const deed = thrown ? `throws ${thrown}` : `exits with code ${code}`;
  const headline = failedTest
    ? `The test "${failedTest.test.name}" fails: ${thrown}`
    : `${
      isRoot || error ? asSubject([names.thread(thread)]) : "The command"
    } ${deed}`;
  return found(run, names, { property: "assertion", headline }, [{
    thread: thread + 1,
    text: deed.split("\n")[0],
    notes: [],
    at: names.line((failedTest ?? error)?.place ?? 0),
  }]);
}

/** A worker's error that nobody handles is thrown again in its parent. */
function fatalError({ errors }: Run): Run["errors"][number] | undefined {
  let error = errors.at(-1);
  if (error?.thread !== 0) return undefined;
  for (const earlier of errors.toReversed()) {
    const isCause: boolean = earlier.text === error.text ||
      /Unhandled error/.test(error.text);
    if (isCause) error = earlier;
  }
  return error;
}

/** Why a run tells nothing of the program, if it does not. */
export function doubtAbout(run: Run): string | undefined {
  const { code, signal, output, exceeded } = run.exit!;
  const names = new Names(run);
  if (run.refusal) {
    const at = place(names.line(run.refusal.place));
    return run.refusal.text.replace(/[,;]|$/, (rest) => at + rest);
  }
  if (run.stop === "time") {
    const doings = whereabouts(run, names).map(({ thread, text, at }) =>
      `${asObject([names.thread(thread - 1)])} ${text}${place(at)}`
    );
    const more = doings.length > 8 ? ["and so on"] : [];
    return `A live run did not end: ${
      [...doings.slice(0, 8), ...more].join("; ")
    }`;
  }
  if (run.stop || !signal && code !== 133) return undefined;
  if (exceeded) {
    const gib = (exceeded / 2 ** 30).toFixed(1);
    return `The program fills memory: a live run took more than ${gib} GiB`;
  }
  return /out of memory/i.test(output)
    ? "The program fills memory: the runtime's heap ran out"
    : `A live run was ended by the signal ${signal}`;
}

/** The order that leads to a finding again. */
export function orderOf(
  { run, history: { choices } }: Pick<Finding, "run" | "history">,
): Order {
  const { seed, horizon, process, timers } = run.plan;
  return { seed, horizon, process, timers, choices, delays: delaysOf(run) };
}

/** An order like that of a run, which leaves all to a later seed. */
export function reseeded({ plan }: Run, trial: number): Order {
  const { seed, horizon, process, timers } = plan;
  return { seed: seed + trial >>> 0, horizon, process, timers, choices: [] };
}
