// A file is checked on a thread of its own, where code that never returns cannot hang
// the caller.

import { parentPort, workerData } from "node:worker_threads";
import type { Site } from "../core/table.ts";
import { InputError, NoProgram } from "../errors.ts";
import { ABORTED, sendHeartbeatTo } from "../javascript/heartbeat.ts";
import type { Settings } from "../options.ts";
import type { Report, Summary } from "../report/mod.ts";
import type { CheckRequest } from "./check.ts";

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
  /** A thread that has imported the code itself can check no other file. */
  | { type: "report"; report: Report; isSpoilt: boolean }
  | { type: "refusal"; message: string; isNoProgram: boolean };

/** What a worker imports to find `serve`. */
export const WORKER_URL: string = import.meta.url;

export function serve(): void {
  const send = parentPort!.postMessage.bind(parentPort);
  parentPort!.on("message", (job: Job) => check(job, send));
  // The first job is no message, as Deno may lose one that comes while this module loads.
  check(workerData, send);
}

async function check(
  { subject, url, settings, heartbeat }: Job,
  post: (message: Message) => void,
): Promise<void> {
  // This fails where the checker's packages are missing. Deno would print an uncaught error itself.
  const loaded = await import("./load.ts").catch((error) =>
    post({ type: "refusal", message: `${error}`, isNoProgram: false })
  );
  if (!loaded) return;
  const { checkExports, checkUrl } = loaded;
  sendHeartbeatTo(heartbeat, (site) => post({ type: "site", site }));
  // A program's arguments.
  if (globalThis.Deno) {
    Object.defineProperty(Deno, "args", {
      value: settings.args,
      configurable: true,
    });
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
    let isSpoilt = false;
    request.onImport = () => isSpoilt = true;
    const report = entry
      ? await checkExports(entry.code as object, {
        ...request,
        isRival: entry.isRival,
      })
      : await checkUrl(url!, request);
    post({ type: "report", report, isSpoilt });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    post({
      type: "refusal",
      message: error.message,
      isNoProgram: error instanceof NoProgram,
    });
  }
}
