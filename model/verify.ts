import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { checkWithEngines, notProgram } from "./engines.ts";
import { InputError } from "./errors.ts";
import { checkFile } from "./loading/watchdog.ts";
import {
  type Settings,
  settle,
  tellProgress,
  type VerifyOptions,
} from "./options.ts";
import { portable } from "./report/portable.ts";
import type { Passed, Report, Verified } from "./report/report.ts";
import { formatReport } from "./report/text.ts";
import { CATALOGUE } from "./subjects/catalogue.ts";
import type { Variant } from "./subjects/context.ts";
import type { Harness } from "./subjects/harness.ts";
import { pathOf } from "./own_files.ts";

/**
 * What to check: a name from the catalogue, the path or URL of a program, a
 * harness or a variant, or the exports themselves. Exports are proved exactly only if their
 * functions close over nothing, so prefer a file.
 */
export type Subject = string | URL | Variant | Harness;

/**
 * Searches the schedules of a program, a harness or a variant for a broken property.
 *
 * @throws {InputError} If an option is bad, or the code cannot be run.
 *
 * @example
 * ```ts
 * import { verify } from "@mcs/lock/model";
 * import { assertEquals } from "@std/assert";
 *
 * const report = await verify({
 *   unlock({ tail }) {
 *     tail.store(0); // Forgets whoever is queued.
 *   },
 * });
 * assertEquals(report.verdict, "violated");
 * ```
 */
export async function verify(
  subject: Subject = "textbook",
  options: VerifyOptions = {},
): Promise<Report> {
  return portable(await check(subject, options));
}

async function check(
  subject: Subject,
  options: VerifyOptions,
): Promise<Report> {
  // The real lock has far more states than a model of one.
  const isShipped = subject === "shipped";
  const settings = settle(options, isShipped ? 1 : undefined);
  const { onProgress, signal } = options;
  const entry = typeof subject === "string"
    ? CATALOGUE.get(subject)
    : undefined;
  const code = entry?.code ?? subject;
  const isFile = typeof code === "string" || code instanceof URL;
  if (isFile && !entry) {
    const { name, url } = locate(`${code}`);
    return await checkWithEngines(name, url, settings, options);
  }
  const name = entry ? subject as string : "the given code";
  if (settings.engines === "live") throw notProgram(name);
  if (isFile) {
    return await checkFile(name, `${code}`, forShipped(settings), options);
  }
  // Only another thread can hear a signal while a search runs.
  if (entry && signal) {
    return await checkFile(name, undefined, settings, options);
  }
  if (typeof code !== "object" || code === null) {
    throw new InputError(
      `Expected a name, a path or an object of exports, got ${typeof code}`,
    );
  }
  // Imported late: a caller that only checks files never needs the parser.
  const { checkExports } = await import("./loading/load.ts");
  return await checkExports(code, {
    name,
    settings,
    isModel: entry?.isModel,
    isAborted: () => signal?.aborted ?? false,
    onProgress: (summary) => tellProgress(summary, onProgress),
  });
}

/**
 * The real lock has no guards for `bad-access` to follow. What stands for that is its
 * harness's check that every node is free in the end.
 */
function forShipped(settings: Settings): Settings {
  return settings.property === "bad-access"
    ? { ...settings, property: "assertion" }
    : settings;
}

/**
 * Like {@linkcode verify}, but rejects with the readable report unless the
 * verdict is `verified`. It is all that a test needs.
 *
 * @example
 * ```ts
 * import { assertVerified } from "@mcs/lock/model";
 * import { assertRejects } from "@std/assert";
 *
 * await assertVerified("textbook");
 * await assertRejects(() => assertVerified("swap-only"), Error, "fifo");
 * ```
 */
export async function assertVerified(
  subject: Subject,
  options: VerifyOptions = {},
): Promise<Verified> {
  const report = await verify(subject, options);
  if (report.verdict === "verified") return report;
  throw new Error(formatReport(report));
}

/**
 * Like {@linkcode assertVerified}, but `passed` will do. With `mode: "live"` it is a race
 * detector for a program of any size.
 *
 * @example
 * ```ts
 * import { assertPasses } from "@mcs/lock/model";
 *
 * await assertPasses("textbook", { mode: "random", threads: 20, runs: 10 });
 * ```
 */
export async function assertPasses(
  subject: Subject,
  options: VerifyOptions = {},
): Promise<Verified | Passed> {
  const report = await verify(subject, options);
  if (report.verdict === "verified" || report.verdict === "passed") {
    return report;
  }
  throw new Error(formatReport(report));
}

function locate(subject: string): { name: string; url: string } {
  if (/^(https?|jsr|npm|data):/.test(subject)) {
    return { name: subject, url: subject };
  }
  const name = pathOf(subject);
  const problem = whyNoFile(name);
  if (!problem) return { name, url: pathToFileURL(name).href };
  const hint = /[./\\]/.test(name)
    ? ""
    : `. Nor is it a name in the catalogue: ${
      [...CATALOGUE.keys()].join(", ")
    }`;
  throw new InputError(`Cannot read ${name}: ${problem}${hint}`);
}

function whyNoFile(path: string): string | undefined {
  try {
    return statSync(path).isFile() ? undefined : "it is not a file";
  } catch (error) {
    const { code, message } = error as { code?: string; message: string };
    return code === "ENOENT" ? "no such file" : message;
  }
}
