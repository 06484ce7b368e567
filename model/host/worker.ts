// A file is checked on a thread of its own. There it is imported anew with
// `Atomics` intercepted, and a loop without a step cannot hang the caller.

import { parentPort, workerData } from "node:worker_threads";
import { describeThrown, InputError } from "../machine/errors.ts";
import {
  beat,
  LOADING,
  sendPulseTo,
  userCodeEnds,
  userCodeStarts,
} from "../machine/pulse.ts";
import { place, type Site, siteOfThrow } from "../machine/site.ts";
import type { Settings } from "../options.ts";
import type { Report, Summary } from "../report/report.ts";

export interface Job {
  readonly subject: string;
  readonly url: string;
  readonly settings: Settings;
  readonly pulse: Int32Array;
}

export type Message =
  | { type: "start"; summary: Summary }
  | { type: "site"; site: Site }
  | { type: "progress"; states: number }
  | { type: "report"; report: Report }
  | { type: "refusal"; message: string };

/** What a worker imports to find `serve`. */
export const WORKER_URL: string = import.meta.url;

export async function serve(): Promise<void> {
  const { subject, url, settings, pulse }: Job = workerData;
  const post = (message: Message) => parentPort!.postMessage(message);
  const { checkHere, swapGlobals } = await import("./load.ts");
  sendPulseTo(pulse, (site) => post({ type: "site", site }));
  // Standard output is the report's.
  console.log = console.info = console.debug = console.error;
  swapGlobals();
  try {
    const report = checkHere(subject, await load(subject, url), settings, {
      onStart: (summary) => post({ type: "start", summary }),
      onProgress: (states) => post({ type: "progress", states }),
    });
    // Steps that the code put off until later fail now, and take the report along.
    await new Promise((resolve) => setTimeout(resolve));
    post({ type: "report", report });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    post({ type: "refusal", message: error.message });
  }
}

async function load(subject: string, url: string): Promise<object> {
  // A download takes time too, but leaves the event loop turning.
  const heart = setInterval(beat, 100);
  userCodeStarts(LOADING);
  try {
    return await import(url);
  } catch (thrown) {
    const { at } = siteOfThrow(thrown);
    const where = at?.file.includes("/host/worker.") ? "" : place(at);
    throw new InputError(
      `Cannot load ${subject}${where}: ${describeThrown(thrown)}`,
    );
  } finally {
    userCodeEnds();
    clearInterval(heart);
  }
}
