// The two ways in which a user accepts a race: a comment on the line of an access, or a pattern for its file.

import path from "node:path";
import process from "node:process";
import type { SourceLine } from "../core/lines.ts";
import { sourceReader } from "./source.ts";

const COMMENT = /\/[/*].*\bmcs-ignore-race\b/;

export function acceptsRace(
  lines: readonly SourceLine[],
  globs: readonly string[],
): boolean {
  const withText = sourceReader();
  return lines.some((at) =>
    COMMENT.test(withText(at)!.text ?? "") ||
    globs.some((glob) => matches(at.file, glob))
  );
}

/** A pattern with no slash may match at any depth, and one that matches a folder covers all in it. */
function matches(file: string, glob: string): boolean {
  const whole = path.resolve(file);
  const [names, pattern] = [
    [whole, path.relative(process.cwd(), whole)],
    glob.replace(/^\.[\\/]|[\\/]$/g, ""),
  ];
  if (!/[\\/]/.test(pattern)) names.push(...names[1].split(path.sep));
  // A pattern that opens with stars would not match through a hidden folder, such as pnpm's.
  if (pattern.startsWith("**/")) {
    names.push(
      ...whole.split(path.sep).map((_, i, all) => all.slice(i).join("/")),
    );
  }
  return names.some((name) =>
    path.matchesGlob(name, pattern) || path.matchesGlob(name, `${pattern}/**`)
  );
}
