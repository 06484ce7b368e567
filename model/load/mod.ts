// Finds and loads a subject, and picks the engines for it. This folder may import any but cache/
// and cli/.

import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { pathOf } from "../core/own_files.ts";
import { InputError } from "../errors.ts";
import { CATALOGUE } from "../mcs/mod.ts";
import { type Settings, settle, type VerifyOptions } from "../options.ts";
import type { Report } from "../report/mod.ts";
import { checkWithEngines, notProgram } from "./engines.ts";
import { checkFile, type Listeners, tellProgress } from "./watchdog.ts";

export async function checkSubject(
  subject: string | URL | object,
  options: VerifyOptions & Listeners,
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
  const { checkExports } = await import("./load.ts");
  return await checkExports(code, {
    name,
    settings,
    isRival: entry?.isRival,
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

export function locate(subject: string): { name: string; url: string } {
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
