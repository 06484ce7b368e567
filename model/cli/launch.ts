// How the command was started: where its paths begin, and how to start it again.

import { existsSync, realpathSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isPermitted } from "../core/permission.ts";

export interface Launch {
  readonly args: string[];
  /** The words that run the command, up to its subcommand. */
  readonly words: readonly string[];
  /** Where the user is, if `deno task` has moved to the project's root. */
  readonly home?: string;
}

/** The tasks in deno.json pass this first. */
const TASK = "--task-from=";

export function isProgram(meta: ImportMeta): boolean {
  if (meta.main !== undefined) return meta.main;
  // Node 20 has no `import.meta.main`.
  const script = process.argv[1] ?? "";
  return existsSync(script) &&
    pathToFileURL(realpathSync(script)).href === meta.url;
}

export function launchOf(args: string[], url: string): Launch {
  const script = url.startsWith("file:")
    ? fileURLToPath(url)
    : "jsr:@mcs/lock/cli";
  if (!globalThis.Deno) {
    const isBin = process.argv[1].endsWith(join(".bin", "mcs"));
    return { args, words: isBin ? ["npx", "mcs"] : ["node", script] };
  }
  const deno = Deno.execPath().includes("_npx")
    ? ["npx", "-y", `deno@${Deno.version.deno}`]
    : ["deno"];
  if (!args[0]?.startsWith(TASK)) {
    return { args, words: [...deno, "run", ...permissions(), script] };
  }

  const home = args[0].slice(TASK.length) || process.cwd();
  const outside = relative(process.cwd(), home).startsWith("..");
  const config = outside ? ["--config", join(process.cwd(), "deno.json")] : [];
  return { args: args.slice(1), words: [...deno, "task", ...config], home };
}

/** The flags that give a command what this one may do. */
function permissions(): string[] {
  const all = ["read", "write", "env", "sys", "run", "net", "ffi"] as const;
  const granted = all.filter((name) =>
    name === "read" || isPermitted({ name })
  );
  return granted.length === all.length
    ? ["-A"]
    : granted.map((name) => name === "read" ? "-R" : `--allow-${name}`);
}

/** A path as the user means it, in a form that works from here. */
export function locate(path: string, { home }: Launch): string {
  if (home === undefined || isAbsolute(path) || /^\w{2,}:/.test(path)) {
    return path;
  }
  return home === process.cwd() ? path : join(home, path);
}

/** Joins words into a line for a shell. */
export function commandLine(words: readonly string[]): string {
  const quote = (word: string) =>
    process.platform === "win32"
      ? `"${word}"`
      : `'${word.replaceAll("'", `'\\''`)}'`;
  return words.map((word) => /^[\w@%+=:,./-]+$/.test(word) ? word : quote(word))
    .join(" ");
}
