// Finding the user's own line on the engine's call stack.

import { framesOfThrown, type SourceLine } from "../core/lines.ts";
import { originalLine } from "./source/source_maps.ts";
import { isLibrary, pathOf, roleOf } from "../core/own_files.ts";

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

const FRAMES = 120;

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
    roleOf(frame.getFileName() ?? "") === "replay"
  );
  return frames.slice(0, bottom < 0 ? undefined : bottom)
    .filter((frame) => isUsers(frame.getFileName()));
}

/** The innermost line that is the user's own, or else the innermost. */
export function lineOf(frames: readonly CallSite[]): SourceLine | undefined {
  return usersLine(
    frames.map((each) => ({
      file: pathOf(each.getFileName()!),
      line: each.getLineNumber(),
    })),
  );
}

/** Where something was thrown. */
export function lineOfThrow(thrown: unknown): SourceLine | undefined {
  const frames = thrown instanceof Error ? framesOfThrown(thrown) : [];
  return usersLine(
    frames.filter(([file]) =>
      /^(?:(?:file|https?|inline):|\/|\w:\\)/.test(file) && isUsers(file)
    )
      .map(([file, line]) => ({ file: pathOf(file), line })),
  );
}

/**
 * Whether the engine has thrown something because a stand-in failed. The real thing may have thrown
 * too, as on a bad argument, but that is not known, so it must not be the program's failure.
 */
export function isStandInFault(thrown: unknown): boolean {
  const isEngines =
    (thrown instanceof TypeError || thrown instanceof ReferenceError) &&
    /^Cannot (?:read|set|destructure) | is not (?:defined|iterable|a function)/
      .test(thrown.message);
  if (!isEngines) return false;
  const roles = framesOfThrown(thrown).map(([file]) => roleOf(file));
  return roles[0] !== "dispatch" &&
    roles.find((role) => role !== "instrumentation" && role !== "dispatch") ===
      "standIn";
}

export function usersLine(
  lines: readonly (SourceLine & { column?: number })[],
): SourceLine | undefined {
  const at = lines.find(({ file }) => !isLibrary(file)) ?? lines[0];
  return at && originalLine(at.file, at.line, at.column);
}

function isUsers(file: string | undefined): boolean {
  return !!file && !/^(?:node|ext):/.test(file) &&
    (roleOf(file) ?? "shown") === "shown";
}
