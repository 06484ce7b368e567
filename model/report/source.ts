// Looks up the text of a source line, where that needs no one's leave.

import { readFileSync } from "node:fs";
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
    // Under Deno, reading without the permission would stop to ask for it.
    const status = globalThis.Deno?.permissions.querySync({
      name: "read",
      path,
    });
    if (status && status.state !== "granted") return [];
    const bytes = readFileSync(path);
    const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]];
    return new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
  } catch {
    return [];
  }
}
