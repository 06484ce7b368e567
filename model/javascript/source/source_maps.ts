// From a line of a file that a compiler wrote to the line that its author did.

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

export function noteSourceMap(file: string, text: string): void {
  maps.set(
    file,
    /\/\/# sourceMappingURL=(\S+)\s*$/.exec(
      text.slice(text.lastIndexOf("//# source")),
    )?.[1],
  );
}

export function originalLine(
  file: string,
  line: number,
  column = 0,
): SourceLine {
  const map = mapOf(file);
  const found = map &&
    ([undefined, LEAST_UPPER_BOUND] as const).map((bias) =>
      originalPositionFor(map, { line, column, bias })
    )
      .find(({ source }) => source);
  return found
    ? { file: pathOf(found.source!), line: found.line! }
    : { file, line };
}

export function mapOf(file: string): TraceMap | undefined {
  const known = maps.get(file);
  if (typeof known !== "string") return known;
  maps.set(file, undefined);
  try {
    const base = pathToFileURL(file);
    const isInline = known.startsWith("data:");
    const url = isInline ? base : new URL(known, base);
    const text = isInline
      ? atob(known.split(",")[1])
      : readFileSync(url, "utf8");
    maps.set(file, new TraceMap(text, url.href));
  } catch {
    // The compiled file's own lines will do.
  }
  return mapOf(file);
}
