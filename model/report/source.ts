// Looks up the text of a source line, where that needs no one's leave.

import { readFileSync } from "node:fs";
import type { SourceLine } from "../core/lines.ts";
import { isPermitted } from "../core/permission.ts";
import { decode } from "../javascript/source/read.ts";

/** Returns a function that adds `text` to a line. It reads each file once. */
export function sourceReader(): (at?: SourceLine) => SourceLine | undefined {
  const files = new Map<string, string[]>();
  return (at) => {
    if (!at) return undefined;
    if (!files.has(at.file)) files.set(at.file, linesOf(at.file));
    const text = files.get(at.file)![at.line - 1]?.trim();
    return text ? { ...at, text } : at;
  };
}

function linesOf(path: string): string[] {
  try {
    if (!isPermitted({ name: "read", path })) return [];
    return decode(readFileSync(path)).split("\n");
  } catch {
    return [];
  }
}
