// From what the user names to a check: instrumented if it can be, and opaque if not.

import { Budget } from "../core/budget.ts";
import {
  FEW_WORKERS,
  MAX_THREADS,
  type Observations,
  type Scale,
  slotsOf,
} from "../core/system.ts";
import {
  Doubt,
  InputError,
  isOurs,
  NoProgram,
  Unsupported,
} from "../errors.ts";
import {
  type Setting,
  Simulation,
  type TimerRule,
} from "../host/simulation.ts";
import { ExactCode, type Source } from "../javascript/exact/code.ts";
import { LOOPS_FOR_EVER } from "../javascript/exact/engine.ts";
import { fromFiles, fromText } from "../javascript/exact/sources.ts";
import type { Code, Scenario } from "../javascript/mod.ts";
import { TextMisleads } from "../javascript/opaque/code.ts";
import { declaredIn, exportsOf } from "../javascript/source/exports.ts";
import { Failure, Graph } from "../javascript/source/graph.ts";
import { PROGRAM_SECONDS, type Settings } from "../options.ts";
import {
  blankSummary,
  inconclusive,
  type Report,
  type Violated,
} from "../report/mod.ts";
import { pastAcceptedRaces } from "./accepted_races.ts";
import { Check, type CheckRequest } from "./check.ts";
import { loadFailure, loading } from "./failure.ts";
import { checkOpaquely } from "./opaque.ts";
import { smallest } from "./smallest.ts";
import { untilSettled } from "./start_over.ts";
import {
  isHarness,
  KNOWN_EXPORTS,
  subjectKindOf,
  warnOfExports,
} from "./subjects/exports.ts";
import { NoSubject, scenarioOf } from "./subjects/mod.ts";
import { programScenario } from "./subjects/program.ts";
import { mendOfExports, warnOfUnexported } from "./subjects/slips.ts";

/** In milliseconds. */
const PROGRESS_INTERVAL = 200;
/** Taken now, as the global one is a stand-in while opaque code runs. */
const { now } = Date;

/** What a file has at its top level. */
interface Names {
  readonly exported: readonly string[];
  readonly declared: readonly string[];
}

/** Checks exports that are in memory, on this thread. */
export function checkExports(
  exports: object,
  request: CheckRequest,
): Promise<Report> {
  return smallest(request, (each) => checkInMemory(exports, each));
}

export async function checkUrl(
  url: string,
  request: CheckRequest,
): Promise<Report> {
  const names = await loading(async () => ({
    exported: await exportsOf(url),
    declared: await declaredIn(url),
  }));
  const report = await smallest(
    request,
    (sized) =>
      pastAcceptedRaces(sized, (each) => checkModule(url, names, each)),
  );
  const warnings = report.kind === "variant"
    ? warnOfUnexported(names.declared, names.exported)
    : [];
  return { ...report, warnings: [...report.warnings, ...warnings] };
}

async function checkInMemory(
  exports: object,
  request: CheckRequest,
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

async function checkModule(
  url: string,
  names: Names,
  request: CheckRequest,
): Promise<Report> {
  const { exported } = names;
  let isProgram = false;
  try {
    const graph = await loading(() => Graph.load(url));
    // With only some of a harness's exports it may be a program. If it is none, the harness says what is missing.
    const asProgram = subjectKindOf(exported) === "half a harness" &&
      await checkProgram(graph, names, { ...request, onProgress: undefined })
        .catch((error) => {
          if (!(error instanceof InputError)) throw error;
        });
    if (
      asProgram &&
      (asProgram.threads > 1 || asProgram.verdict !== "inconclusive")
    ) {
      request.onProgram?.();
      const warning =
        `It is checked as a program. To be a harness it would export setup(), and attach() or run().`;
      return { ...asProgram, warnings: [...asProgram.warnings, warning] };
    }
    if (subjectKindOf(exported)) {
      try {
        return await checkExactly(fromFiles(graph), false, request);
      } catch (error) {
        if (!(error instanceof NoSubject)) throw error;
      }
    }
    isProgram = true;
    request.onProgram?.();
    return await checkProgram(graph, names, request);
  } catch (error) {
    const why = whyOpaque(error);
    // To import a program would be to run it.
    if (!isProgram && isHarness(exported)) {
      request.onImport?.();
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
  { exported, declared }: Names,
  request: CheckRequest,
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
    `A program starts a worker, or sets a timer, or exports nothing and awaits; a harness exports setup(), and attach() or run(); a variant exports unlock().${hint}`;
  let seen: Observations = {};
  const report = await checkExactly(
    fromFiles(graph),
    true,
    request,
    (each) => seen = each,
  );
  const isAsyncProgram = exported.length === 0
    ? seen.isAsync
    : seen.hasTimers && !mendOfExports(declared, exported) && !hint;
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
    const mend = !failure && mendOfExports(declared, exported);
    if (mend) throw new NoProgram(`${name} has no "unlock" export. ${mend}`);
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

async function checkExactly(
  source: Source,
  isProgram: boolean,
  request: CheckRequest,
  onSeen?: (seen: Observations) => void,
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
  let workers = isProgram ? FEW_WORKERS : 0;
  let mayPost = graph?.mentionsPosting ?? false;
  // Before `v5`, a schedule's timers stood for work unless the text of some module had such a word.
  const stored = schedule &&
    (schedule.version < 5 ? !mayPost : schedule.timers === "work");
  let timers: TimerRule = request.settings.timers ??
    (isProgram && (stored ?? true) ? "work" : "ordered");
  const begin = () => {
    const simulation = newSimulation(request, workers, {
      isProgram,
      mayPost,
      timers,
      hasOurLocks: graph?.ourLocks !== undefined,
      contractModule: usesContract ? graph?.ourLocks?.id : undefined,
    });
    onSeen?.(simulation.seen);
    const code = new ExactCode(simulation, blamed);
    const run = runnerOf(
      code,
      request,
      isProgram ? () => programScenario(simulation, warnings) : undefined,
    );
    // A file is checked on a thread of its own, where no caller sees the patch.
    return graph ? () => code.withOriginalText(run) : run;
  };
  return await untilSettled(begin, (lack) => {
    if (lack.lacks === "module") {
      return loading(() => graph!.read(lack.specifier, lack.from, lack.how));
    }
    if (lack.lacks === "watched views") mayPost = true;
    else if (lack.lacks === "ordered timers") timers = "ordered";
    else if (lack.lacks === "lock code") {
      usesContract = false;
      warnings.push(
        `The locks' own code was searched, which takes far longer than their contract, as the program ${lack.why}.`,
      );
    } else {
      const others = slotsOf(scaleOf(request.settings, isProgram, 0));
      workers = Math.min(2 * workers + 2, MAX_THREADS - others);
    }
  });
}

async function opaquely(
  why: string,
  exports: Parameters<typeof checkOpaquely>[2],
  request: CheckRequest,
  warnings: readonly string[],
): Promise<Report> {
  let report: Report;
  try {
    report = await checkOpaquely(
      newSimulation(request, 0, { mayPost: true }),
      why,
      exports,
      request.name,
      (code) => untilSettled(() => runnerOf(code, request)) as Report,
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

function scaleOf(
  settings: Settings,
  isProgram: boolean,
  workers: number,
): Scale {
  const { threads, rounds, crashes, timeouts, schedule: replaying } = settings;
  const size = isProgram
    ? { threads: 1, rounds: 1, crashes: 0 }
    : { threads, rounds, crashes };
  return { ...size, workers, timeouts, replaying };
}

function newSimulation(
  { settings, isAborted }: CheckRequest,
  workers: number,
  setting: Setting = {},
): Simulation {
  const { isProgram = false } = setting;
  const { seconds = isProgram ? PROGRAM_SECONDS : Infinity, start, args } =
    settings;
  const budget = new Budget(seconds, start, isAborted);
  return new Simulation(scaleOf(settings, isProgram, workers), budget, {
    ...setting,
    args,
  });
}

/** Returns a function that runs the check. Its first call also runs the code's `setup`. */
function runnerOf(
  code: Code,
  request: CheckRequest,
  scenario?: () => Scenario,
): () => Report {
  const { name, settings, isRival, onProgress } = request;
  const { budget } = code.simulation;
  let check: Check | undefined;
  let last = -Infinity;
  const tell = () => {
    if (!check || now() - last < PROGRESS_INTERVAL) return;
    last = now();
    onProgress?.(
      { ...check.summary, covered: check.covered },
      budget.secondsLeft,
    );
  };
  budget.onStride = tell;
  return () => {
    try {
      check ??= new Check(
        name,
        code,
        scenario?.() ?? scenarioOf(name, code, isRival),
        settings,
      );
      check.requireRunsAlone();
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      return inconclusive(blankSummary(name, settings, "run"), error);
    }
    tell();
    return check.run();
  };
}
