// From a line of a file that a compiler wrote to the line that its author did.

import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import {
  LEAST_UPPER_BOUND,
  originalPositionFor,
  TraceMap,
} from "@jridgewell/trace-mapping";
import type { SourceLine } from "../../core/lines.ts";
import { pathOf } from "../../core/own_files.ts";

/** By file: where its map is, and then the map, or nothing if that cannot be read. */
const maps = new Map<string, string | TraceMap | undefined>();

/** `key` stands for the file, if that has several texts. A test runner may put code after the comment. */
export function noteSourceMap(file: string, text: string, key = file): void {
  const last = text.slice(
    Math.max(text.lastIndexOf("//# sourceMappingURL="), 0),
  );
  maps.set(
    key,
    /^\/\/# sourceMappingURL=(\S+)(?:[\s;})]|\/\/.*)*$/.exec(last)?.[1],
  );
}

export function originalLine(
  file: string,
  line: number,
  column = 0,
  key = file,
): SourceLine {
  const map = mapOf(file, key);
  const found = map &&
    ([undefined, LEAST_UPPER_BOUND] as const).map((bias) =>
      originalPositionFor(map, { line, column, bias })
    )
      .find(({ source }) => source);
  return found
    ? { file: pathOf(found.source!), line: found.line! }
    : { file, line };
}

export function mapOf(file: string, key = file): TraceMap | undefined {
  const known = maps.get(key);
  if (typeof known !== "string") return known;
  maps.set(key, undefined);
  try {
    const base = pathToFileURL(file);
    const isInline = known.startsWith("data:");
    const url = isInline ? base : new URL(known, base);
    const text = isInline
      ? Buffer.from(known.split(",")[1], "base64").toString()
      : readFileSync(url, "utf8");
    maps.set(key, new TraceMap(text, url.href));
  } catch {
    // The compiled file's own lines will do.
  }
  return mapOf(file, key);
}
