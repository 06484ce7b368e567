// Where in the user's code a step was taken, read from the call stack.

import { fileURLToPath } from "node:url";

/** A line of source code. */
export interface SourceLine {
  /** A path, or a URL where the code is not a local file. */
  readonly file: string;
  /** Counted from 1. */
  readonly line: number;
  /** The code on that line, where the file could be read. */
  readonly text?: string;
}

/** One call in the code, reached through one chain of callers. */
export interface Site {
  readonly id: number;
  readonly at: SourceLine | undefined;
}

// deno-lint-ignore ban-types
export type Callee = Function;

interface CallSite {
  getFileName(): string | undefined;
  getLineNumber(): number;
  getColumnNumber(): number;
}

const V8Error = Error as unknown as {
  stackTraceLimit: number;
  prepareStackTrace?: (error: unknown, frames: CallSite[]) => unknown;
  captureStackTrace(holder: object, above: Callee): void;
};

const FRAMES = 20;
/** This folder, spelt as frames spell it: by path or by URL, as the runtime likes. */
const MACHINE = framesAbove(framesAbove)[0].getFileName()!.replace(
  /[^\\/]*$/,
  "",
);
const sites = new Map<string, Site>();

export const NO_SITE: Site = { id: 0, at: undefined };

/** The site that is calling `callee` right now. */
export function siteOf(callee: Callee): Site {
  const frames = framesAbove(callee);
  let key = "";
  for (const frame of frames) {
    const file = frame.getFileName();
    if (file?.startsWith(MACHINE)) break;
    key += `${file}:${frame.getLineNumber()}:${frame.getColumnNumber()} `;
  }
  let site = sites.get(key);
  if (site === undefined) {
    // A built-in such as `forEach` has no file.
    const frame = frames.find((frame) => frame.getFileName());
    const at = frame && lineOf(frame.getFileName()!, frame.getLineNumber());
    sites.set(key, site = { id: sites.size + 1, at });
  }
  return site;
}

/** Where something was thrown: the first line that is not a dependency's. */
export function siteOfThrow(thrown: unknown): Site {
  const stack = thrown instanceof Error ? String(thrown.stack) : "";
  const own =
    /^.*(?:jsr\.io|\/node_modules\/|\/model\/(?:atomics|machine|locks)\/).*$/gm;
  return { id: 0, at: firstLine(stack.replace(own, "")) ?? firstLine(stack) };
}

/** As in "at lock.ts:12", or nothing if the line is not known. */
export function place(at: SourceLine | undefined, word = "at"): string {
  return at ? ` ${word} ${shortName(at)}` : "";
}

export function shortName({ file, line }: SourceLine): string {
  return `${file.split(/[\\/]/).at(-1)}:${line}`;
}

function framesAbove(callee: Callee): CallSite[] {
  const { stackTraceLimit, prepareStackTrace } = V8Error;
  const holder = { stack: [] };
  V8Error.stackTraceLimit = FRAMES;
  V8Error.prepareStackTrace = (_error, frames) => frames;
  try {
    V8Error.captureStackTrace(holder, callee);
    return holder.stack;
  } finally {
    V8Error.stackTraceLimit = stackTraceLimit;
    V8Error.prepareStackTrace = prepareStackTrace;
  }
}

function firstLine(stack: string): SourceLine | undefined {
  const frame = /^ +at (?:.*? \()?((?:file|https?):.+|\/.+):(\d+):\d+\)?$/m
    .exec(stack);
  return frame ? lineOf(frame[1], Number(frame[2])) : undefined;
}

function lineOf(file: string, line: number): SourceLine {
  return { file: file.startsWith("file:") ? fileURLToPath(file) : file, line };
}
