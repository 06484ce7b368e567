// From what the user names to a check: instrumented if it can be, and opaque if not.

import { Budget } from "../budget.ts";
import { Check } from "../check.ts";
import {
  BeyondContract,
  Doubt,
  InputError,
  isOurs,
  Outgrown,
  Unread,
  Unsupported,
} from "../errors.ts";
import {
  type Facts,
  FEW_WORKERS,
  MAX_THREADS,
  slotsOf,
} from "../state/program.ts";
import { PROGRAM_SECONDS, type Settings } from "../options.ts";
import {
  blankSummary,
  inconclusive,
  type Report,
  type Summary,
  type Violated,
} from "../report/report.ts";
import { Simulation } from "../runtime/simulation.ts";
import { Failure, Graph } from "../source/graph.ts";
import { exportsOf } from "../source/exports.ts";
import {
  isHarness,
  KNOWN_EXPORTS,
  subjectKindOf,
  warnOfExports,
} from "../subjects/exports.ts";
import { programSubject } from "../subjects/program.ts";
import { NoSubject, subjectOf } from "../subjects/subject.ts";
import type { Code, Subject } from "../thread/code.ts";
import { ExactCode, type Source } from "../thread/exact/code.ts";
import { fromFiles, fromText } from "../thread/exact/sources.ts";
import { TextMisleads } from "../thread/opaque/code.ts";
import { LOOPS_FOR_EVER } from "../thread/exact/engine.ts";
import { loadFailure, loading } from "./failure.ts";
import { checkOpaquely } from "./opaque.ts";

/** In milliseconds. */
const PROGRESS_INTERVAL = 200;
/** Taken now, as the global one is a stand-in while opaque code runs. */
const { now } = Date;

export interface Request {
  /** What the report calls the code. */
  readonly name: string;
  readonly settings: Settings;
  readonly isModel?: boolean;
  isAborted?(): boolean;
  /** Called once it is known that the code is a program. */
  onProgram?(): void;
  /** Called as the search begins, with its time limit, and then now and then. */
  onProgress?(summary: Summary, seconds: number): void;
}

/** Checks exports that are in memory, on this thread. */
export async function checkExports(
  exports: object,
  request: Request,
): Promise<Report> {
  let isSetUp = false;
  try {
    return await checkExactly(fromText(exports), false, {
      ...request,
      onProgress(...args) {
        isSetUp = true;
        request.onProgress?.(...args);
      },
    });
  } catch (error) {
    // Only the functions themselves know at which line their `setup` throws.
    const why = error instanceof InputError && !isSetUp
      ? error.message
      : whyOpaque(error);
    const cure = /__vite?_/.test(why)
      ? "vitest has rewritten its imports. Move it to a file of its own, and give the checker that file's URL"
      : "give the checker its file";
    const warning =
      `The code is given in memory, and cannot be instrumented: ${why}. The search cannot see any state that its functions keep in closures; ${cure}.`;
    return await opaquely(why, exports, request, [warning]);
  }
}

export async function checkUrl(url: string, request: Request): Promise<Report> {
  const exported = await loading(() => exportsOf(url));
  let isProgram = false;
  try {
    const graph = await loading(() => Graph.load(url));
    if (subjectKindOf(exported)) {
      try {
        return await checkExactly(fromFiles(graph), false, request);
      } catch (error) {
        if (!(error instanceof NoSubject)) throw error;
      }
    }
    isProgram = true;
    request.onProgram?.();
    return await checkProgram(graph, exported, request);
  } catch (error) {
    const why = whyOpaque(error);
    // To import a program would be to run it.
    if (!isProgram && isHarness(exported)) {
      return await opaquely(
        why,
        () => loading(() => import(url)),
        request,
        [],
      );
    }
    if (error instanceof Failure && error.code) {
      throw new InputError(`Cannot load ${request.name}: ${why}`);
    }
    request.onProgram?.();
    return inconclusive(
      blankSummary(request.name, request.settings, "program"),
      new Doubt(`Cannot instrument the program: it has ${why}`),
    );
  }
}

async function checkProgram(
  graph: Graph,
  exported: readonly string[],
  request: Request,
): Promise<Report> {
  const { name, settings } = request;
  const refusal = settings.isSized
    ? "--threads and --rounds do not apply to it"
    : settings.crashes > 0 &&
      "--crashes does not apply to it; call terminate() on a worker";
  const hint = warnOfExports(exported, KNOWN_EXPORTS.any).map((
    each,
  ) => ` ${each}`).join("");
  const needs =
    `A program starts a worker, or exports nothing and awaits or sets a timer; a harness exports setup(), and attach() or run(); a variant exports unlock().${hint}`;
  let facts: Facts = {};
  const report = await checkExactly(
    fromFiles(graph),
    true,
    request,
    (each) => facts = each,
  );
  const isAsyncProgram = facts.isAsync && exported.length === 0;
  if (
    report.threads === 1 && report.verdict === "inconclusive" &&
    report.reason.includes(LOOPS_FOR_EVER)
  ) {
    throw new InputError(`Cannot load ${name}: its top level does not end`);
  }
  if (
    report.threads === 1 && report.verdict !== "inconclusive" &&
    !settings.schedule && !isAsyncProgram
  ) {
    const failure = report.verdict === "violated"
      ? ` (${placeOfEnd(report)}${report.headline.replace(/^.*? throws /, "")})`
      : "";
    throw new InputError(
      `${name} starts no thread${failure}, and has no "unlock" export. ${needs}`,
    );
  }
  return refusal
    ? {
      ...report,
      warnings: [...report.warnings, `This is a program, so ${refusal}.`],
    }
    : report;
}

function placeOfEnd({ trace }: Violated): string {
  const at = trace.at(-1)?.at;
  return at ? `${at.file}:${at.line}: ` : "";
}

function whyOpaque(error: unknown): string {
  if (error instanceof Unsupported) return error.message;
  if (error instanceof TextMisleads) {
    return "its functions do not behave as their text does";
  }
  throw error;
}

/** Starts over whenever the code needs more modules or more threads. */
async function checkExactly(
  source: Source,
  isProgram: boolean,
  request: Request,
  onFacts?: (facts: Facts) => void,
): Promise<Report> {
  const { graph } = source;
  const blamed: Source = {
    ...source,
    load(sandbox) {
      try {
        return source.load(sandbox);
      } catch (thrown) {
        throw isOurs(thrown) ? thrown : loadFailure(request.name, thrown);
      }
    },
  };
  const { exact, schedule } = request.settings;
  let usesContract = isProgram && (schedule ? schedule.usesContract : !exact);
  const warnings: string[] = [];
  for (let workers = isProgram ? FEW_WORKERS : 0;;) {
    const simulation = newSimulation(request, isProgram, workers);
    onFacts?.(simulation.facts);
    const ourLocks = graph?.ourLocks;
    simulation.facts.hasOurLocks = ourLocks !== undefined;
    if (usesContract) simulation.facts.contractModule = ourLocks?.id;
    simulation.mayPost = graph?.mayPost ?? false;
    simulation.facts.timersMayBeLate = isProgram && !simulation.mayPost;
    const code = new ExactCode(simulation, blamed);
    try {
      const check = () =>
        run(
          code,
          request,
          isProgram ? () => programSubject(simulation, warnings) : undefined,
        );
      // A file is checked on a thread of its own, where no caller sees the patch.
      return graph ? code.withOriginalText(check) : check();
    } catch (error) {
      if (error instanceof Unread) {
        await loading(() =>
          graph!.read(error.specifier, error.from, error.how)
        );
      } else if (error instanceof BeyondContract) {
        usesContract = false;
        warnings.push(
          `The locks' own code was searched, which takes far longer than their contract, as the program ${error.message}.`,
        );
      } else if (error instanceof Outgrown) {
        workers = Math.min(
          2 * workers + 2,
          MAX_THREADS - slotsOf({ ...simulation.scale, workers: 0 }),
        );
      } else throw error;
    }
  }
}

async function opaquely(
  why: string,
  exports: Parameters<typeof checkOpaquely>[2],
  request: Request,
  warnings: readonly string[],
): Promise<Report> {
  let report: Report;
  try {
    report = await checkOpaquely(
      newSimulation(request, false, 0),
      why,
      exports,
      request.name,
      (code) => run(code, request),
    );
  } catch (error) {
    if (!(error instanceof Doubt)) throw error;
    report = inconclusive(
      blankSummary(request.name, request.settings, "run"),
      error,
    );
  }
  return { ...report, warnings: [...report.warnings, ...warnings] };
}

function newSimulation(
  { settings, isAborted }: Request,
  isProgram: boolean,
  workers: number,
): Simulation {
  const { threads, rounds, crashes, timeouts, schedule, seconds, start, args } =
    settings;
  const size = isProgram
    ? { threads: 1, rounds: 1, crashes: 0 }
    : { threads, rounds, crashes };
  const budget = new Budget(
    seconds ?? (isProgram ? PROGRAM_SECONDS : Infinity),
    start,
    isAborted,
  );
  const simulation = new Simulation({ ...size, workers, timeouts }, budget);
  simulation.isProgram = isProgram;
  simulation.facts.following = schedule?.version;
  simulation.facts.mustExit = schedule && (schedule.mustExit ?? false);
  simulation.args = args;
  return simulation;
}

function run(code: Code, request: Request, subject?: () => Subject): Report {
  const { name, settings, isModel, onProgress } = request;
  const { budget } = code.simulation;
  let check: Check;
  try {
    check = new Check(
      name,
      code,
      subject?.() ?? subjectOf(name, code, isModel),
      settings,
    );
  } catch (error) {
    if (error instanceof Doubt) {
      return inconclusive(
        blankSummary(request.name, request.settings, "run"),
        error,
      );
    }
    throw error;
  }
  let last = -Infinity;
  budget.onStride = () => {
    if (now() - last < PROGRESS_INTERVAL) return;
    last = now();
    onProgress?.(
      { ...check.summary, covered: check.covered },
      budget.secondsLeft,
    );
  };
  budget.onStride();
  return check.run();
}
