// Where in the program a thread is, and stack traces that do not show the agent.

import { findSourceMap, type SourceOrigin } from "node:module";
import { isAbsolute } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { framesOfThrown, type StackFrame } from "../../core/lines.ts";
import { type Frames, withoutInsertions } from "../protocol.ts";
import { tell } from "./channel.ts";
import { add, isDeno, stringify } from "./natives.ts";
import { ints } from "./tables.ts";

const DEPTH = 24;

const lastId = ints("places", 1);
const ids = new Map<string, number>();
const innermost = new Map<number, StackFrame>();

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

/** The file of the function that has called the agent. */
export function callerFile(): string {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const holder: Mark = {};
  Error.stackTraceLimit = 8;
  Error.prepareStackTrace = (_, sites) =>
    sites.map(fileOf).find((file) => file && !isAgent(file)) ?? "";
  Error.captureStackTrace(holder);
  const file = `${holder.stack}`;
  Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  return file;
}

/** The id by which the checker knows a stack, or 0 if that has no frame of the program. */
export function placeOf(marked: Mark = mark()): number {
  return marked.place ??= placeOfFrames(framesHere(marked));
}

export function framesHere(marked: Mark = mark()): Frames {
  const { prepareStackTrace } = Error;
  Error.prepareStackTrace = framesOf;
  const frames = marked.stack;
  Error.prepareStackTrace = prepareStackTrace;
  // In a stack that is being written already, V8 calls no second function to write one.
  return Array.isArray(frames) ? frames : [];
}

const ofSites = new Map<number, number>();
let stacksLeft = 2000;

/**
 * A place with the line of the access that is being made, for where accesses are too many to read a
 * stack at each. One with no site, such as a method's, has no place once there have been many.
 */
export function placeOfAccess(site: number): number {
  if (site === 0) return stacksLeft-- > 0 ? placeOf() : 0;
  if (!ofSites.has(site)) ofSites.set(site, placeOf());
  return ofSites.get(site)!;
}

/** Of a place that this thread has made. */
export function innermostOf(place: number): StackFrame | undefined {
  return innermost.get(place);
}

/** The place of what the program has thrown, from the text of its stack. */
export function placeOfThrown(thrown: unknown): number {
  return placeOfFrames(
    framesOfThrown(thrown).filter(([file]) => isProgram(file)),
    isDeno || process.sourceMapsEnabled || Error.prepareStackTrace !== format,
  );
}

/** Deno follows a file's source map itself. */
export function placeOfFrames(frames: Frames, isMapped = isDeno): number {
  if (frames.length === 0) return 0;
  const key = stringify(frames);
  if (!ids.has(key)) {
    const id = add(lastId, 0, 1) + 1;
    ids.set(key, id);
    innermost.set(id, frames[0]);
    tell({
      type: "place",
      id,
      frames,
      isMapped,
      texts: frames.map(([file]) => keys.get(pathOf(file)) ?? null),
    });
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

/** By file: rewritten code for which the runtime has no source map, and the number of its first line. */
const texts = new Map<string, { lines: string | string[]; first: number }>();

/** By file: the key of the text that this thread has. Another thread may have it compiled otherwise. */
const keys = new Map<string, string>();

export function pathOf(file: string): string {
  return file.startsWith("file:") ? fileURLToPath(file) : file;
}

export function noteKey(file: string, key: string): void {
  keys.set(pathOf(file), key);
}

export function noteText(file: string, text: string, lineOffset = 0): void {
  texts.set(file, { lines: text, first: 1 + lineOffset });
}

/** The line and column before the rewriting, which keeps every line where it was. */
function positionOf(site: NodeJS.CallSite): [number, number] {
  const [line, column] = [site.getLineNumber()!, site.getColumnNumber()!];
  const text = texts.get(fileOf(site));
  if (!text) return [line, column];
  if (typeof text.lines === "string") {
    text.lines = text.lines.split(/\r\n|[\r\n\u2028\u2029]/);
  }
  const before = text.lines[line - text.first]?.slice(0, column - 1) ?? "";
  return [line, column - before.length + withoutInsertions(before).length];
}

/** As the runtime would write it. Deno's call sites have paths where its stacks have URLs. */
function formatSite(site: NodeJS.CallSite): string {
  const file = fileOf(site);
  if (!isProgram(file)) return `${site}`;
  const [line, column] = positionOf(site);
  const map = !isDeno && process.sourceMapsEnabled && findSourceMap(file);
  const origin: Partial<SourceOrigin> = map ? map.findOrigin(line, column) : {};
  const shown = isDeno && isAbsolute(file) ? pathToFileURL(file).href : file;
  return `${site}`.replace(
    `${file}:${site.getLineNumber()}:${site.getColumnNumber()}`,
    () =>
      [
        origin.fileName ?? shown,
        origin.lineNumber ?? line,
        origin.columnNumber ?? column,
      ].join(":"),
  );
}

export function isProgram(file: string): boolean {
  return !/^(?:node:|ext:|$)/.test(file) && !isAgent(file);
}

const FOLDER = [__dirname, pathToFileURL(__dirname).href];

/** The module that starts a worker on Deno names the agent in its URL. */
export function isAgent(file: string): boolean {
  return FOLDER.some((folder) => file.startsWith(folder)) ||
    file.endsWith("#mcs");
}

const { prepareStackTrace: formatPlainly } = Error;

function format(error: Error, sites: NodeJS.CallSite[]): string {
  return [
    formatPlainly?.(error, []) ?? Error.prototype.toString.call(error),
    ...sites.filter((site) => !isAgent(fileOf(site))).map(formatSite),
  ].join("\n    at ");
}

export function hideAgentFromStacks(): void {
  Error.prepareStackTrace = format;
}
