// Starts the thread that checks a file, and watches its pulse.

import { Worker } from "node:worker_threads";
import { describeThrown, InputError } from "../errors.ts";
import { place, type SourceLine } from "../lines.ts";
import type { Settings } from "../options.ts";
import { inconclusive, type Report, type Summary } from "../report/report.ts";
import { ACTIVITY, BEAT, GUESSING, LOADING, SITE } from "../thread/pulse.ts";
import { type Job, type Message, WORKER_URL } from "./worker.ts";

// Time is counted in ticks, so that a suspended process is not taken for hung.
const TICK = 100;
const MAX_SILENCE = 30;
const MAX_LOADING = 600;

/** What was going on when the pulse stopped. */
interface Hang {
  readonly activity: number;
  readonly near: SourceLine | undefined;
  readonly summary: Summary | undefined;
}

export async function checkFile(
  subject: string,
  url: string,
  settings: Settings,
  onProgress?: (states: number) => void,
): Promise<Report> {
  const pulse = new Int32Array(new SharedArrayBuffer(12));
  const outcome = await watch({ subject, url, settings, pulse }, onProgress);
  if ("verdict" in outcome) return outcome;

  const { activity, near, summary } = outcome;
  if (activity === GUESSING) {
    // Only the reductions feed code results that no schedule may produce.
    const unreduced = { ...settings, reductions: false };
    return checkFile(subject, url, unreduced, onProgress);
  }
  if (activity === LOADING) {
    throw new InputError(`Cannot load ${subject}: its top level does not end`);
  }
  const hang = `The code ran for ${MAX_SILENCE * TICK / 1000} s${
    place(near, "after")
  } without taking a step: it seems to loop forever`;
  if (!summary || summary.kind === "variant") throw new InputError(hang);
  return inconclusive(summary, new Error(hang));
}

function watch(
  job: Job,
  onProgress?: (states: number) => void,
): Promise<Report | Hang> {
  const entry = `import { serve } from ${JSON.stringify(WORKER_URL)}; serve();`;
  const worker = new Worker(
    new URL(`data:text/javascript,${encodeURIComponent(entry)}`),
    // Replays make much garbage, and little of it lives on.
    { workerData: job, resourceLimits: { maxYoungGenerationSizeMb: 192 } },
  );
  const lines = new Map<number, SourceLine | undefined>();
  let summary: Summary | undefined;
  let timer: ReturnType<typeof setInterval>;

  return new Promise<Report | Hang>((resolve, reject) => {
    const fail = (why: string) =>
      reject(new InputError(`Cannot check ${job.subject}: ${why}`));
    worker.on("error", (error) => fail(describeThrown(error)));
    worker.on("exit", () => fail("it ended the thread that was checking it"));
    worker.on("message", (message: Message) => {
      if (message.type === "start") summary = message.summary;
      if (message.type === "site") lines.set(message.site.id, message.site.at);
      if (message.type === "progress") onProgress?.(message.states);
      if (message.type === "report") resolve(message.report);
      if (message.type === "refusal") reject(new InputError(message.message));
    });
    timer = onSilence(job.pulse, (activity) => {
      resolve({ activity, near: lines.get(job.pulse[SITE]), summary });
    });
  }).finally(() => {
    clearInterval(timer);
    worker.terminate();
  });
}

function onSilence(
  pulse: Int32Array,
  callback: (activity: number) => void,
): ReturnType<typeof setInterval> {
  let last = 0;
  let silence = 0;
  let loading = 0;
  return setInterval(() => {
    const beat = Atomics.load(pulse, BEAT);
    const activity = Atomics.load(pulse, ACTIVITY);
    silence = activity !== 0 && beat === last ? silence + 1 : 0;
    last = beat;
    if (activity === LOADING) loading++;
    // Compiling a large library can hold the thread up as well.
    const patience = activity === LOADING ? 2 * MAX_SILENCE : MAX_SILENCE;
    if (silence >= patience || loading >= MAX_LOADING) callback(activity);
  }, TICK);
}
