// Looks up the text of a source line, where that needs no one's leave.

import { readFileSync } from "node:fs";
import { isPermitted } from "../machine/permission.ts";
import type { SourceLine } from "../machine/site.ts";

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
    const bytes = readFileSync(path);
    const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]];
    return new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
  } catch {
    return [];
  }
}
