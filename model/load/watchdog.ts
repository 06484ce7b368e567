// Starts the thread that checks a file, and watches its heartbeat.

import { Worker } from "node:worker_threads";
import { outOfTime, stopped } from "../core/budget.ts";
import { place, type SourceLine } from "../core/lines.ts";
import { describeThrown, InputError, NoProgram } from "../errors.ts";
import {
  ABORTED,
  ACTIVITY,
  BEAT,
  GUESSING,
  LOADING,
  SITE,
  WORDS,
} from "../javascript/heartbeat.ts";
import type { Settings, VerifyOptions } from "../options.ts";
import {
  blankSummary,
  inconclusive,
  type Report,
  type Summary,
} from "../report/mod.ts";
import { type Job, type Message, WORKER_URL } from "./worker.ts";

// Time is counted in ticks, so that a suspended process is not taken for hung.
const TICK = 100;
const MAX_SILENCE = 30;
const MAX_LOADING = 600;
/** How many milliseconds past its time limit a check gets to stop by itself. */
const OVERTIME = 1200;

export interface Listeners
  extends Pick<VerifyOptions, "onProgress" | "signal"> {
  /** Threads that have checked a file and can check another, which saves their start. The caller must end them. */
  readonly idle?: Worker[];
  onProgram?(): void;
}

/** What was going on when the heartbeat stopped. */
interface Hang {
  readonly activity: number;
  readonly near: SourceLine | undefined;
  readonly summary: Summary | undefined;
}

export async function checkFile(
  subject: string,
  url: Job["url"],
  settings: Settings,
  listeners: Listeners,
): Promise<Report> {
  const heartbeat = new Int32Array(new SharedArrayBuffer(4 * WORDS));
  const outcome = await watch({ subject, url, settings, heartbeat }, listeners);
  if ("verdict" in outcome) return outcome;

  const { activity, near, summary } = outcome;
  if (activity === GUESSING) {
    // Only the reductions feed code results that no schedule may produce.
    const unreduced = { ...settings, reductions: false };
    return checkFile(subject, url, unreduced, listeners);
  }
  if (activity === LOADING) {
    throw new InputError(`Cannot load ${subject}: its top level does not end`);
  }
  const hang = `The code ran for ${MAX_SILENCE * TICK / 1000} s${
    place(near, "after")
  } without taking a step: it seems to loop forever`;
  if (!summary) throw new InputError(hang);
  return inconclusive(summary, new Error(hang));
}

function startThread(job: Job): Worker {
  // `deno test` would check the types of all that a static import leads to.
  const entry = `const url = ${
    JSON.stringify(WORKER_URL)
  }; import(url).then(({ serve }) => serve());`;
  // Replays make much garbage, and little of it lives on.
  const resourceLimits = { maxYoungGenerationSizeMb: 192 };
  return new Worker(
    new URL(`data:text/javascript,${encodeURIComponent(entry)}`),
    { workerData: job, resourceLimits },
  );
}

function watch(
  job: Job,
  { onProgress, onProgram, signal, idle }: Listeners,
): Promise<Report | Hang> {
  idle?.at(-1)?.postMessage(job);
  const worker = idle?.pop() ?? startThread(job);
  let isReusable = false;
  const lines = new Map<number, SourceLine | undefined>();
  let summary: Summary | undefined;
  let end = job.settings.start + 1000 * (job.settings.seconds ?? Infinity);
  let timer: ReturnType<typeof setInterval>;

  return new Promise<Report | Hang>((resolve, reject) => {
    const fail = (why: string) =>
      reject(new InputError(`Cannot check ${job.subject}: ${why}`));
    worker.on("error", (error) => fail(describeThrown(error)));
    worker.on("exit", () => fail("it ended the thread that was checking it"));
    worker.on("message", (message: Message) => {
      if (message.type === "site") lines.set(message.site.id, message.site.at);
      if (message.type === "program") onProgram?.();
      if (message.type === "progress") {
        summary = message.summary;
        end = Date.now() + 1000 * message.seconds;
        tellProgress(summary, onProgress);
      }
      if (message.type === "report") {
        isReusable = !message.isSpoilt && message.report.kind === "variant";
        resolve(message.report);
      }
      if (message.type === "refusal") {
        reject(
          new (message.isNoProgram ? NoProgram : InputError)(message.message),
        );
      }
    });
    const isSilent = silenceOf(job.heartbeat);
    timer = setInterval(() => {
      if (
        signal?.aborted && Atomics.exchange(job.heartbeat, ABORTED, 1) === 0
      ) {
        end = Date.now();
      }
      if (isSilent()) {
        resolve({
          activity: job.heartbeat[ACTIVITY],
          near: lines.get(job.heartbeat[SITE]),
          summary,
        });
      }
      // The check stops by itself, unless it is stuck in one long call.
      if (Date.now() < end + OVERTIME) return;
      const why = signal?.aborted
        ? stopped()
        : outOfTime(Math.round((end - job.settings.start) / 1000));
      resolve(
        inconclusive(
          summary ?? blankSummary(job.subject, job.settings, "run"),
          why,
        ),
      );
    }, TICK);
  }).finally(() => {
    clearInterval(timer);
    if (isReusable && idle) idle.push(worker.removeAllListeners());
    else worker.terminate();
  });
}

/** Returns a function to call at each tick, which says whether the thread has hung. */
function silenceOf(heartbeat: Int32Array): () => boolean {
  let last = 0;
  let silence = 0;
  let loading = 0;
  let ticks = 0;
  return () => {
    const beat = Atomics.load(heartbeat, BEAT);
    const activity = Atomics.load(heartbeat, ACTIVITY);
    silence = activity !== 0 && beat === last ? silence + 1 : 0;
    last = beat;
    if (activity === LOADING) loading++;
    // Compiling a large library can hold the thread up as well, and so can collecting the
    // garbage of a long search.
    const most = Math.max(
      (activity === LOADING ? 2 : 1) * MAX_SILENCE,
      ++ticks / 20,
    );
    return silence >= most || loading >= MAX_LOADING;
  };
}

export function tellProgress(
  { states, covered }: Summary,
  listener: VerifyOptions["onProgress"],
): void {
  if (states !== undefined || covered?.preemptions !== undefined) {
    listener?.(states ?? 0, covered?.preemptions);
  }
}
