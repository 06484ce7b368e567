// Finding the user's own line on the engine's call stack.

import { fileURLToPath } from "node:url";
import type { SourceLine } from "../lines.ts";
import { originalLine } from "../source/source_maps.ts";

export interface CallSite {
  getFileName(): string | undefined;
  getFunctionName(): string | null;
  getLineNumber(): number;
  getColumnNumber(): number;
}

const V8Error = Error as unknown as {
  stackTraceLimit: number;
  prepareStackTrace?: (error: unknown, frames: CallSite[]) => unknown;
  captureStackTrace(holder: object): void;
};

/** The file name of instrumented code that came from no file. */
export const NO_FILE = "<instrumented>";

/** And that of the checker's own stand-ins. */
export const STAND_IN = "<stand-in>";

const FRAMES = 120;
/** The checker's folder, spelt as frames spell it: by path or by URL, as the runtime likes. */
const MODEL = callStack()[0].getFileName()!.replace(/thread.[^\\/]*$/, "");
const OUR_LOCK = sourceLine(MODEL, 0).file.replace(/model(.)$/, "lock$1");
/** The locks in that folder, whose lines a trace shows like a user's. */
const SHOWN = /^subjects.(?:variants.|standard_lock|rivals|shipped)/;

function callStack(): CallSite[] {
  const { stackTraceLimit, prepareStackTrace } = V8Error;
  const holder = { stack: [] };
  V8Error.stackTraceLimit = FRAMES;
  V8Error.prepareStackTrace = (_error, frames) => frames;
  try {
    V8Error.captureStackTrace(holder);
    return holder.stack;
  } finally {
    V8Error.stackTraceLimit = stackTraceLimit;
    V8Error.prepareStackTrace = prepareStackTrace;
  }
}

/** The frames of the code being checked, the innermost first. */
export function userFrames(): CallSite[] {
  const frames = callStack();
  // What lies below a replay is whoever started the check.
  const bottom = frames.findIndex((frame) =>
    frame.getFunctionName() === "run" &&
    /^thread.replay\./.test(frame.getFileName()?.replace(MODEL, "") ?? "")
  );
  return frames.slice(0, bottom < 0 ? undefined : bottom)
    .filter((frame) => isUsers(frame.getFileName()));
}

/** The innermost line that is the user's own, or else the innermost. */
export function lineOf(frames: readonly CallSite[]): SourceLine | undefined {
  return usersLine(
    frames.map((each) => sourceLine(each.getFileName()!, each.getLineNumber())),
  );
}

/** Where something was thrown. */
export function lineOfThrow(thrown: unknown): SourceLine | undefined {
  const stack = thrown instanceof Error ? String(thrown.stack) : "";
  const lines = [
    ...stack.matchAll(
      /^ +at (?:.*? \()?((?:file|https?|inline):.+|\/.+|\w:\\.+):(\d+):\d+\)?$/gm,
    ),
  ].map(([, file, line]) => sourceLine(file, Number(line)));
  return usersLine(lines.filter(({ file }) => isUsers(file)));
}

/**
 * Whether the engine has thrown something because a stand-in stumbled. The real thing may have thrown
 * too, as on a bad argument, but that is not known, so it must not be the program's failure.
 */
export function isStumble(thrown: unknown): boolean {
  const isEngines =
    (thrown instanceof TypeError || thrown instanceof ReferenceError) &&
    /^Cannot (?:read|set|destructure) | is not (?:defined|iterable|a function)/
      .test(thrown.message);
  if (!isEngines) return false;
  const frames = String(thrown.stack).split("\n").filter((line) =>
    /^ +at .*:\d+/.test(line)
  );
  // An error that a stand-in makes on purpose comes through the gate.
  if (/[\\/]gate\.\w+:/.test(frames[0])) return false;
  // The instrumentation makes each access and call for the code in the frame below it.
  const frame =
    frames.find((line) => !/[\\/]thread[\\/]exact[\\/]/.test(line)) ?? "";
  return frame.includes(STAND_IN) ||
    frame.includes(`${MODEL}runtime`) && !/\b(?:views|iterators)\./.test(frame);
}

function usersLine(lines: readonly SourceLine[]): SourceLine | undefined {
  const at = lines.find(({ file }) => !isLibrary(file)) ?? lines[0];
  return at && originalLine(at.file, at.line);
}

/** Whether a file is a dependency's or our own lock's, so that a trace shows its caller. */
export function isLibrary(file: string): boolean {
  return /[\\/]node_modules[\\/]|^https:..jsr\.io|[\\/]npm[\\/][^\\/]+\.[^\\/]+[\\/]/
    .test(file) ||
    file.startsWith(OUR_LOCK);
}

function isUsers(file: string | undefined): boolean {
  if (
    !file || file === NO_FILE || file === STAND_IN ||
    /^(?:node|ext):/.test(file)
  ) return false;
  const [path, model] = [file, MODEL].map((each) => sourceLine(each, 0).file);
  return !path.startsWith(model) || SHOWN.test(path.slice(model.length));
}

function sourceLine(file: string, line: number): SourceLine {
  return { file: file.startsWith("file:") ? fileURLToPath(file) : file, line };
}
