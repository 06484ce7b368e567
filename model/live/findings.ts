// What a run has shown: a violation, a reason for doubt, or nothing amiss.

import { InputError } from "../errors.ts";
import { place } from "../lines.ts";
import { asObject, asSubject } from "../report/names.ts";
import type { Violated, Waiter } from "../report/report.ts";
import { MUST_EXIT } from "../report/wording.ts";
import { Cast } from "./cast.ts";
import { type History, type Race, withoutInsertions } from "./protocol.ts";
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
    | "names"
    | "output"
  > {
  readonly history: History;
}

const NO_HISTORY: History = { steps: 0, last: [], choices: [] };
const [OUTPUT_LINES, OUTPUT_LENGTH] = [20, 2000];
/** In milliseconds. A thread that could say where it is would have done so by then. */
const SILENCE = 1500;

const CANNOT_LOAD =
  /^(?:error: |Uncaught |\(in promise\) )*(.*(?:Cannot find (?:module|package)|Module not found|unprepared module|SyntaxError|could not be parsed|not a dependency|ERR_UNKNOWN_FILE_EXTENSION|ERR_MODULE_NOT_FOUND\]).*)/m;

function found(
  run: Run,
  cast: Cast,
  parts: Pick<Finding, "property" | "headline"> & Partial<Finding>,
  closing: Line[] = [],
): Finding {
  const race = parts.race && run.race;
  const history = race?.history ?? run.history ?? NO_HISTORY;
  const output = withoutInsertions(run.exit!.output).trimEnd().split("\n")
    .slice(-OUTPUT_LINES).join("\n").slice(-OUTPUT_LENGTH);
  return {
    waiting: [],
    ...parts,
    ...traceOf(cast, history, race, closing),
    names: cast.names,
    ...output && { output },
    history,
  };
}

export function raceIn(run: Run): Finding {
  const cast = new Cast(run);
  const { earlier, later } = run.race as Race;
  const race = [earlier, later].map((access) => ({
    thread: access.thread + 1,
    text: describeAccess(cast, run.race!, access),
    at: cast.line(access.place),
  }));
  const [first, second] = race.map(({ text, at }) => text + place(at));
  const headline = `${asSubject([cast.name(earlier.thread)])} ${first} and ${
    asObject([cast.name(later.thread)])
  } ${second}, with nothing to order the two.`;
  return found(run, cast, { property: "data-race", headline, race });
}

/** What each thread that has not ended was last known to do. */
export function whereabouts(run: Run, cast = new Cast(run)): Waiter[] {
  return run.threads.flatMap(({ doing, heard = 0, hasEnded }, thread) => {
    if (hasEnded) return [];
    if (!doing || run.ended! - heard > SILENCE) {
      return { thread: thread + 1, text: "computes without taking a step" };
    }
    const { kind, element, what } = doing;
    const word = element && cast.word(element);
    const text = {
      runs: "keeps taking steps",
      sleeps: `sleeps on ${word}`,
      awaits: word ? `waits on ${word}` : `awaits ${what ?? "a promise"}`,
      listens: "waits for a message",
      expects: `${word ? `waits on ${word}, or` : "waits"} for ${what}`,
    }[kind];
    return { thread: thread + 1, text, at: cast.line(doing.place) };
  });
}

/**
 * For a run that has come to rest. Threads that only listen are no fault, unless `mustExit`.
 * So that returns nothing.
 */
export function hangIn(run: Run, mustExit: boolean): Finding | undefined {
  const cast = new Cast(run);
  const waiting = whereabouts(run, cast);
  const stuck = waiting.filter(({ thread }) =>
    run.threads[thread - 1].doing?.kind !== "listens"
  );
  if (stuck.length === 0 && !mustExit) return undefined;
  const names = stuck.map(({ thread }) => cast.name(thread - 1));
  const headline = stuck.length > 0
    ? `${asSubject(names)} can never finish, whatever runs next.`
    : run.isTest
    ? "The tests can never finish: every thread waits for a message."
    : MUST_EXIT;
  return found(run, cast, { property: "lost-wakeup", headline, waiting });
}

export function whyUnloadable({ threads, exit }: Run): string | undefined {
  return threads.length > 1
    ? undefined
    : CANNOT_LOAD.exec(exit!.output)?.[1].trim();
}

/** For a run that has exited. Throws if the program could not even be loaded. */
export function failureIn(run: Run, subject: string): Finding | undefined {
  const { code, output } = run.exit!;
  if (code === 0 && !run.unheard) return undefined;
  const cast = new Cast(run);
  const why = whyUnloadable(run);
  if (why) throw new InputError(`Cannot load ${subject}: ${why}`);
  if (
    !run.unheard && run.awaits ||
    /^error: (?:Top-level await promise never|Promise resolution is still pending)/m
      .test(output)
  ) {
    return found(run, cast, {
      property: "lost-wakeup",
      headline: "The main thread can never finish, whatever runs next.",
      waiting: [
        { thread: 1, text: "awaits a promise", at: cast.line(run.awaits ?? 0) },
      ],
    });
  }
  const test = failedTest(output);
  const error = run.unheard ?? fatalError(run);
  const thread = error?.thread ?? 0;
  const deed = error
    ? `throws ${withoutInsertions(error.text)}`
    : `exits with code ${code}`;
  const headline = test ?? `${asSubject([cast.name(thread)])} ${deed}`;
  return found(run, cast, { property: "assertion", headline }, [{
    thread: thread + 1,
    text: deed.split("\n")[0],
    notes: [],
    at: cast.line(error?.place ?? 0),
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

/** The name and the error of the first failed test, as `deno test` and as TAP have them. */
const FAILED_TEST = globalThis.Deno
  ? /^ ERRORS \n\n(.*?)(?: => .*)?\nerror: (.*)/m
  : /^ *not ok \d+ - (?!.*# TODO)(.*)\n[^]*?^ *error: (?:\|-\n *)?'?(.*?)'?$/m;

function failedTest(output: string): string | undefined {
  const [, name, why] = FAILED_TEST.exec(withoutInsertions(output)) ?? [];
  return name && `The test "${name}" fails: ${why}`;
}
