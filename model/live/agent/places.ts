// Where in the program a thread is, and stack traces that do not show the agent.

import { findSourceMap, type SourceOrigin } from "node:module";
import { isAbsolute } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Frames } from "../protocol.ts";
import { ints } from "./board.ts";
import { tell } from "./checker.ts";
import { add, isDeno, stringify } from "./natives.ts";

const { href } = new URL(".", import.meta.url);
const AGENT = href.startsWith("file:") ? [href, fileURLToPath(href)] : [href];
const DEPTH = 16;

const lastId = ints("places", 1);
const ids = new Map<string, number>();

/** A stack that has been captured, but not read, which costs ten times as much. */
export interface Mark {
  readonly stack?: unknown;
  place?: number;
}

export function mark(): Mark {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const marked: Mark = {};
  Error.stackTraceLimit = DEPTH;
  Error.prepareStackTrace = framesOf;
  Error.captureStackTrace(marked);
  Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  return marked;
}

/** The id by which the checker knows a stack, or 0 if that has no frame of the program. */
export function placeOf(marked: Mark = mark()): number {
  if (marked.place !== undefined) return marked.place;
  const { prepareStackTrace } = Error;
  Error.prepareStackTrace = framesOf;
  const frames = marked.stack as Frames;
  Error.prepareStackTrace = prepareStackTrace;
  return marked.place = idOf(frames);
}

/** The same for what the program has thrown, from the text of its stack. */
export function placeOfThrown(thrown: unknown): number {
  const stack = (thrown as Error | null)?.stack;
  if (typeof stack !== "string") return 0;
  const lines = stack.matchAll(
    /^ +at (?:async )?(?:.*? \()?(.*):(\d+):(\d+)/gm,
  );
  return idOf(
    [...lines].filter(([, file]) => isProgram(file))
      .map(([, file, line, column]) => [file, Number(line), Number(column)]),
  );
}

function idOf(frames: Frames): number {
  if (frames.length === 0) return 0;
  const key = stringify(frames);
  if (!ids.has(key)) {
    ids.set(key, add(lastId, 0, 1) + 1);
    tell({ type: "place", id: ids.get(key)!, frames });
  }
  return ids.get(key)!;
}

function framesOf(_: unknown, sites: NodeJS.CallSite[]): Frames {
  return sites.filter((site) => isProgram(fileOf(site)))
    .map((site) => [fileOf(site), ...positionOf(site)]);
}

function fileOf(site: NodeJS.CallSite): string {
  return site.getFileName() ?? "";
}

/** The line and column before the rewriting. Deno has followed the source map already. */
function positionOf(site: NodeJS.CallSite): [number, number] {
  const [line, column] = [site.getLineNumber()!, site.getColumnNumber()!];
  const map = isDeno ? undefined : findSourceMap(fileOf(site));
  const origin: Partial<SourceOrigin> = map?.findOrigin(line, column) ?? {};
  return [origin.lineNumber ?? line, origin.columnNumber ?? column];
}

/** As the runtime would write it. Deno's call sites have paths where its stacks have URLs. */
function formatSite(site: NodeJS.CallSite): string {
  const file = fileOf(site);
  if (!isProgram(file)) return `${site}`;
  const shown = isDeno && isAbsolute(file) ? pathToFileURL(file).href : file;
  return `${site}`.replace(
    `${file}:${site.getLineNumber()}:${site.getColumnNumber()}`,
    () => [shown, ...positionOf(site)].join(":"),
  );
}

function isProgram(file: string): boolean {
  return !/^(?:node:|ext:|$)/.test(file) && !isAgent(file);
}

/** The module that starts a worker on Deno names the agent in its URL. */
function isAgent(file: string): boolean {
  return AGENT.some((folder) => file.startsWith(folder)) ||
    file.endsWith("#mcs");
}

export function hideAgentFromStacks(): void {
  const { prepareStackTrace } = Error;
  Error.prepareStackTrace = (error, sites) =>
    [
      prepareStackTrace?.(error, []) ?? Error.prototype.toString.call(error),
      ...sites.filter((site) => !isAgent(fileOf(site))).map(formatSite),
    ].join("\n    at ");
}
