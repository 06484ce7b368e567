// A report that holds nothing of one machine: its paths start from the working directory.

import { isAbsolute, relative, sep } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { isPermitted } from "../core/permission.ts";
import type { Report } from "./mod.ts";

export function portable(report: Report, isCommand = false): Report {
  if (!isPermitted({ name: "read", path: "." })) return report;
  const folder = process.cwd();
  // Messages and stack traces have paths too, and URLs.
  const prefixes = folder === sep
    ? []
    : [pathToFileURL(folder + sep).href, folder + sep];
  const shorten = (value: unknown, key?: string): unknown => {
    if (Array.isArray(value)) return value.map((each) => shorten(each));
    if (typeof value === "object" && value !== null) {
      return Object.fromEntries(
        Object.entries(value).map(([key, each]) => [key, shorten(each, key)]),
      );
    }
    if (typeof value !== "string") return value;
    return (key === "file" || key === "subject" && !isCommand) &&
        isAbsolute(value)
      ? relative(folder, value)
      : prefixes.reduce((text, prefix) => text.replaceAll(prefix, ""), value);
  };
  return shorten(report) as Report;
}
