// From what the user names to a check: instrumented if it can be, and opaque if not.

import process from "node:process";
import { Check } from "../check.ts";
import { describeThrown, Doubt, InputError } from "../errors.ts";
import { place } from "../lines.ts";
import type { Settings } from "../options.ts";
import { inconclusive, type Report, type Summary } from "../report/report.ts";
import { loadGraph } from "../source/graph.ts";
import { Unsupported } from "../source/unit.ts";
import { newWorld, subjectOf } from "../subjects/subject.ts";
import type { Code } from "../thread/code.ts";
import { ExactCode, type Source } from "../thread/exact/code.ts";
import { fromFiles, fromText } from "../thread/exact/sources.ts";
import { OpaqueCode, TextMisleads } from "../thread/opaque/code.ts";
import {
  beat,
  LOADING,
  userCodeEnds,
  userCodeStarts,
} from "../thread/pulse.ts";
import { STOP } from "../thread/replay.ts";
import { lineOfThrow } from "../thread/stack.ts";

export interface Request {
  /** What the report calls the code. */
  readonly name: string;
  readonly settings: Settings;
  readonly isModel?: boolean;
  onStart?(summary: Summary): void;
  onProgress?(states: number): void;
}

/** Checks exports that are in memory, on this thread. */
export async function checkExports(
  exports: object,
  request: Request,
): Promise<Report> {
  let isSetUp = false;
  try {
    return checkExactly(fromText(exports), {
      ...request,
      onStart: () => isSetUp = true,
    });
  } catch (error) {
    // Only the functions themselves know at which line their `setup` throws.
    const why = error instanceof InputError && !isSetUp
      ? error.message
      : whyOpaque(error);
    return await checkOpaquely(why, () => exports, request);
  }
}

export async function checkUrl(url: string, request: Request): Promise<Report> {
  try {
    return checkExactly(
      fromFiles(await loading(() => loadGraph(url))),
      request,
    );
  } catch (error) {
    return await checkOpaquely(
      whyOpaque(error),
      () => loading(() => import(url)),
      request,
    );
  }
}

function whyOpaque(error: unknown): string {
  if (error instanceof Unsupported) return error.message;
  if (error instanceof TextMisleads) {
    return "its functions do not behave as their text does";
  }
  throw error;
}

function checkExactly(source: Source, request: Request): Report {
  const blamed: Source = {
    ...source,
    load(realm) {
      try {
        return source.load(realm);
      } catch (thrown) {
        throw loadFailure(request.name, thrown);
      }
    },
  };
  return run(new ExactCode(newWorld(request.settings), blamed), request);
}

function run(
  code: Code,
  { name, settings, isModel, onStart, onProgress }: Request,
): Report {
  let check: Check;
  try {
    check = new Check(
      name,
      code,
      subjectOf(name, code, settings, isModel),
      settings,
    );
  } catch (error) {
    if (error instanceof Doubt) {
      return inconclusive(unknown(name, settings), error);
    }
    throw error;
  }
  check.onProgress = onProgress;
  onStart?.(check.summary);
  return check.run();
}

/** The summary of a harness that could not even be set up. */
function unknown(subject: string, { threads, rounds }: Settings): Summary {
  return {
    format: 1,
    subject,
    kind: "run",
    threads,
    rounds,
    properties: [],
    loops: [],
    assumptions: [],
  };
}

/** Opaque checks swap the globals, and keep them so across an `await`. They take turns. */
let lastOpaque: Promise<unknown> = Promise.resolve();

function checkOpaquely(
  why: string,
  load: () => object | Promise<object>,
  request: Request,
): Promise<Report> {
  const report = lastOpaque.then(() => runOpaque(why, load, request));
  lastOpaque = report.catch(() => {});
  return report;
}

async function runOpaque(
  why: string,
  load: () => object | Promise<object>,
  request: Request,
): Promise<Report> {
  const code = new OpaqueCode(newWorld(request.settings), why);
  const { world } = code;
  const restore = code.swapGlobals();
  let leftWork = false;
  const stopListening = onStrayStop(() => leftWork = true);
  try {
    world.inherits = true;
    const loaded = load();
    if (loaded instanceof Promise) {
      code.active = world.sharing = true;
      code.exports = await loaded.catch((thrown) =>
        Promise.reject(loadFailure(request.name, thrown))
      );
      code.active = world.sharing = false;
    } else code.exports = loaded;

    let report: Report;
    try {
      report = run(code, request);
    } finally {
      // Steps that the code put off until later are tried now.
      code.active = true;
      world.onLateUse = (buffer) => {
        if (!world.shared.spaceOf(buffer)) return;
        leftWork = true;
        throw STOP;
      };
      await Promise.resolve();
      code.active = false;
      await new Promise((resolve) => setTimeout(resolve));
    }
    const { format, subject, kind, threads, rounds, properties, loops } =
      report;
    const summary = {
      format,
      subject,
      kind,
      threads,
      rounds,
      properties,
      loops,
      assumptions: [],
    };
    return leftWork && report.verdict !== "violated"
      ? inconclusive(summary, code.asynchronous())
      : report;
  } catch (error) {
    if (error instanceof Doubt) {
      return inconclusive(unknown(request.name, request.settings), error);
    }
    throw error;
  } finally {
    stopListening();
    restore();
  }
}

/** An async function that is stopped turns that into a rejection, which nobody handles. */
function onStrayStop(listener: () => void): () => void {
  const onRejection = (reason: unknown) => {
    if (reason !== STOP) throw reason;
    listener();
  };
  const onEvent = (event: PromiseRejectionEvent) => {
    if (event.reason !== STOP) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    listener();
  };
  if (globalThis.Deno) {
    addEventListener("unhandledrejection", onEvent);
    return () => removeEventListener("unhandledrejection", onEvent);
  }
  process.on("unhandledRejection", onRejection);
  return () => process.off("unhandledRejection", onRejection);
}

async function loading<T>(load: () => Promise<T>): Promise<T> {
  // A download takes time too, but leaves the event loop turning.
  const heart = setInterval(beat, 100);
  userCodeStarts(LOADING);
  try {
    return await load();
  } finally {
    userCodeEnds();
    clearInterval(heart);
  }
}

function loadFailure(name: string, thrown: unknown): unknown {
  if ([Doubt, InputError, Unsupported].some((Kind) => thrown instanceof Kind)) {
    return thrown;
  }
  return new InputError(
    `Cannot load ${name}${place(lineOfThrow(thrown))}: ${
      describeThrown(thrown)
    }`,
  );
}
