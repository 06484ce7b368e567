// A file is checked on a thread of its own, where code that never returns cannot hang
// the caller.

import { parentPort, workerData } from "node:worker_threads";
import { InputError } from "../errors.ts";
import type { Site } from "../machine/table.ts";
import type { Settings } from "../options.ts";
import type { Report, Summary } from "../report/report.ts";
import { sendPulseTo } from "../thread/pulse.ts";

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
  const send = parentPort!.postMessage.bind(parentPort);
  const post = (message: Message) => send(message);
  const { checkUrl } = await import("./load.ts");
  sendPulseTo(pulse, (site) => post({ type: "site", site }));
  // Standard output is the report's.
  console.log = console.info = console.debug = console.error;
  try {
    const report = await checkUrl(url, {
      name: subject,
      settings,
      onStart: (summary) => post({ type: "start", summary }),
      onProgress: (states) => post({ type: "progress", states }),
    });
    post({ type: "report", report });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    post({ type: "refusal", message: error.message });
  }
}
