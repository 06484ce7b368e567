// A file is checked on a thread of its own, where code that never returns cannot hang
// the caller.

import { parentPort, workerData } from "node:worker_threads";
import { InputError } from "../errors.ts";
import type { Site } from "../core/table.ts";
import type { Settings } from "../options.ts";
import type { Report, Summary } from "../report/mod.ts";
import type { CheckRequest } from "./load.ts";
import { ABORTED, sendHeartbeatTo } from "../javascript/heartbeat.ts";

export interface Job {
  readonly subject: string;
  /** It is missing for an entry of the catalogue that is in memory. */
  readonly url: string | undefined;
  readonly settings: Settings;
  readonly heartbeat: Int32Array;
}

export type Message =
  | { type: "site"; site: Site }
  | { type: "program" }
  | { type: "progress"; summary: Summary; seconds: number }
  | { type: "report"; report: Report }
  | { type: "refusal"; message: string };

/** What a worker imports to find `serve`. */
export const WORKER_URL: string = import.meta.url;

export async function serve(): Promise<void> {
  const { subject, url, settings, heartbeat }: Job = workerData;
  const send = parentPort!.postMessage.bind(parentPort);
  const post = (message: Message) => send(message);
  const { checkExports, checkUrl } = await import("./load.ts");
  sendHeartbeatTo(heartbeat, (site) => post({ type: "site", site }));
  // A program's arguments.
  if (globalThis.Deno) {
    Object.defineProperty(Deno, "args", { value: settings.args });
  }
  // Standard output is the report's.
  console.log = console.info = console.debug = console.error;
  try {
    const request: CheckRequest = {
      name: subject,
      settings,
      isAborted: () => heartbeat[ABORTED] !== 0,
      onProgram: () => post({ type: "program" }),
      onProgress: (summary, seconds) =>
        post({ type: "progress", summary, seconds }),
    };
    const entry = url
      ? undefined
      : (await import("../mcs/mod.ts")).CATALOGUE.get(subject);
    const report = entry
      ? await checkExports(entry.code as object, {
        ...request,
        isRival: entry.isRival,
      })
      : await checkUrl(url!, request);
    post({ type: "report", report });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    post({ type: "refusal", message: error.message });
  }
}
