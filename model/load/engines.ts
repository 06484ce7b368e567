// Checks a file with the model, with live runs, or with both side by side.

import { misfit } from "../core/schedule.ts";
import { count } from "../core/wording.ts";
import { InputError, NoProgram } from "../errors.ts";
import type { LiveRequest } from "../live/performer.ts";
import { canForbidNetwork, lacking } from "../live/runtime.ts";
import {
  LIVE_RUNS,
  PROGRAM_PROPERTIES,
  PROGRAM_SECONDS,
  type Settings,
  settle,
  type VerifyOptions,
} from "../options.ts";
import { blankSummary, inconclusive, type Report } from "../report/mod.ts";
import { isHarness } from "./subjects/exports.ts";
import { checkFile, type Listeners } from "./watchdog.ts";

const COMMAND_RUNS = 10;
/** How many live runs a proof waits for, and for how many milliseconds at most. */
const [WITNESSES, WITNESS_TIME] = [3, 20_000];

/** In milliseconds: how long the model may go on once a live run has failed. Its trace is exact. */
const HEAD_START = 1000;
/** And how long a program that the model refuses gets to start a thread in a live run. */
const TO_START_THREAD = 5000;

export async function checkWithEngines(
  name: string,
  url: string,
  settings: Settings,
  listeners: Listeners,
): Promise<Report> {
  if (settings.engines === "live") {
    return await checkLive(name, url, settings, listeners);
  }
  const { property } = settings;
  if (property && !PROGRAM_PROPERTIES.includes(property)) {
    // Only a harness or a variant can have such a property, and live runs take neither.
    const report = await checkFile(name, url, settings, listeners);
    if (report.kind === "program") requireProgramProperty(settings);
    return report;
  }
  if (settings.engines === "model") {
    return await checkFile(name, url, settings, listeners);
  }
  const need = lacking() ??
    (settings.allowIo || canForbidNetwork()
      ? undefined
      : "--allow-io, or Node 25 or later, which can forbid the network");
  if (!need) return await checkWithBoth(name, url, settings, listeners);
  const report = await checkFile(name, url, settings, listeners);
  return report.kind === "program" && report.verdict !== "violated"
    ? { ...report, liveNeeds: need }
    : report;
}

function requireProgramProperty({ property }: Settings): void {
  if (!property || PROGRAM_PROPERTIES.includes(property)) return;
  throw new InputError(
    `The property ${property} does not apply here; choose from ${
      PROGRAM_PROPERTIES.join(", ")
    }`,
  );
}

function endOf({ start, seconds = PROGRAM_SECONDS }: Settings): number {
  return start + 1000 * seconds;
}

async function search(request: LiveRequest): Promise<Report> {
  // Imported late, as most checks of a harness never need it.
  return await (await import("../live/mod.ts")).searchLive(request);
}

async function checkLive(
  name: string,
  url: string,
  settings: Settings,
  listeners: Listeners,
): Promise<Report> {
  const need = lacking();
  if (need) throw new InputError(`Live runs need ${need}`);
  const { exportsOf } = await import("../javascript/source/exports.ts");
  if (isHarness(await exportsOf(url))) throw notProgram(name);
  requireProgramProperty(settings);
  return await search({
    ...liveOnly(settings, listeners),
    name,
    target: { url, args: settings.args },
    deadline: () => endOf(settings),
  });
}

/** Live runs of a command, with I/O, and with no time limit unless one is given. */
export async function checkCommand(
  request: Pick<LiveRequest, "name" | "target" | "echo">,
  options: VerifyOptions,
): Promise<Report> {
  const settings = settle({
    ...options,
    runs: options.runs ?? COMMAND_RUNS,
    mode: "live",
    allowIo: true,
  });
  if (settings.schedule) {
    throw misfit("it is one of the model's, and a command has only live runs");
  }
  const need = lacking();
  if (need) throw new InputError(`Live runs need ${need}`);
  requireProgramProperty(settings);
  const deadline = () =>
    endOf({ ...settings, seconds: settings.seconds ?? Infinity });
  return await search({ ...liveOnly(settings, options), ...request, deadline });
}

function liveOnly(
  settings: Settings,
  { onProgress, signal }: Listeners,
): Omit<LiveRequest, "name" | "target" | "deadline"> {
  return {
    settings,
    wantsMore: (ended) => ended < settings.runs,
    isAborted: () => signal?.aborted ?? false,
    onRun: (ended, races) => onProgress?.(0, undefined, ended, races),
  };
}

export function notProgram(name: string): InputError {
  return new InputError(
    `Live runs take a program or a test file, and ${name} is a harness or a variant`,
  );
}

async function checkWithBoth(
  name: string,
  url: string,
  settings: Settings,
  { onProgress, signal, idle }: Listeners,
): Promise<Report> {
  const [stopModel, stopLive] = [new AbortController(), new AbortController()];
  let [end, isProved] = [endOf(settings), false];
  let progress: Parameters<NonNullable<typeof onProgress>> = [0];
  let liveRuns: Promise<Report | Error> | undefined;
  let onThread = () => {};
  const threaded = new Promise<true>((resolve) =>
    onThread = () => resolve(true)
  );
  const timers: ReturnType<typeof setTimeout>[] = [];
  const delay = (time: number) =>
    new Promise<void>((resolve) => timers.push(setTimeout(resolve, time)));

  const startLive = () => {
    liveRuns ??= search({
      name,
      target: { url, args: settings.args },
      settings: { ...settings, exact: false },
      wantsMore: (ended) => ended < (isProved ? WITNESSES : LIVE_RUNS),
      deadline: () => end,
      isAborted: () => stopLive.signal.aborted || (signal?.aborted ?? false),
      onThread,
      onRun: (ended) =>
        onProgress?.(progress[0], progress[1], progress[2] = ended),
    }).then((report) => {
      if (report.verdict === "violated") {
        delay(HEAD_START).then(() => stopModel.abort());
      }
      return report;
    }, (error) => error);
  };
  /** A program that is only too large for the model is no bad input. */
  const excuse = async (error: Error) => {
    const isSound = liveRuns && error instanceof InputError &&
      !(error instanceof NoProgram) &&
      await Promise.race([threaded, liveRuns, delay(TO_START_THREAD)]) === true;
    if (!isSound) throw error;
    return inconclusive(blankSummary(name, settings, "program"), error);
  };
  try {
    const model = await checkFile(name, url, settings, {
      signal: AbortSignal.any([stopModel.signal, ...signal ? [signal] : []]),
      idle,
      onProgram: startLive,
      onProgress(states, bound) {
        progress = [states, bound, progress[2]];
        onProgress?.(...progress);
      },
    }).catch(excuse);
    if (!liveRuns || model.verdict === "violated" && !settings.keepGoing) {
      return model;
    }
    if (model.verdict === "violated") {
      // The model stops at its first violation, and live runs list the rest.
      const live = await liveRuns;
      return live instanceof Error || live.verdict !== "violated"
        ? model
        : live;
    }
    isProved = model.verdict === "verified" && !model.covered?.ignoredRaces;
    if (isProved) end = Math.min(end, Date.now() + WITNESS_TIME);
    return combine(model, await liveRuns);
  } finally {
    stopLive.abort();
    await liveRuns;
    timers.forEach(clearTimeout);
  }
}

/** The model has found no violation. */
function combine(model: Report, live: Report | Error): Report {
  if (live instanceof Error && !(live instanceof InputError)) throw live;
  if (!(live instanceof Error) && live.verdict === "violated") {
    if (model.verdict !== "verified") return live;
    const disagreement =
      "The model disagrees: it found no schedule that fails. The real runtime has the last word.";
    return { ...live, warnings: [...live.warnings, disagreement] };
  }
  const { liveRuns: ended = 0, accesses, reorderedEvents, ignoredRaces = 0 } =
    (live instanceof Error ? undefined : live.covered) ?? {};
  const problem = live instanceof Error
    ? live.message
    : live.verdict === "inconclusive" && live.reason;
  return {
    ...model,
    covered: {
      runs: model.runs ?? 0,
      ...model.covered,
      liveRuns: ended,
      accesses,
      reorderedEvents,
      ignoredRaces: Math.max(ignoredRaces, model.covered?.ignoredRaces ?? 0),
    },
    // A proof does not rest on the live runs.
    assumptions: model.verdict === "verified" || live instanceof Error
      ? model.assumptions
      : [...model.assumptions, ...live.assumptions],
    warnings: [
      ...new Set([
        ...model.warnings,
        ...live instanceof Error ? [] : live.warnings,
        ...problem
          ? [`Live runs stopped after ${count(ended, "run")}. ${problem}.`]
          : [],
      ]),
    ],
  };
}
