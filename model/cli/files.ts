// Which files the words of a command stand for.

import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../errors.ts";
import { CATALOGUE } from "../mcs/mod.ts";
import { type Launch, locate } from "./launch.ts";

const SCRIPT = /(?<!\.d)\.(?:[cm]?[jt]s|[jt]sx)$/;
/** The names by which `deno test`, `node --test` and the usual runners find tests. */
const TEST = /(?:^|[._-])(?:test|spec)\.\w+$|^test[-_]/;
const TEST_FOLDER = /^(?:test|__tests__)$/;

/** The name or path by which to check what the user has named. */
export function find(given: string, launch: Launch): string {
  if (CATALOGUE.has(given)) return given;
  // `deno task` inherits the user's folder from a variable, which can be stale.
  const path = locate(given, launch);
  return path !== given && existsSync(path) ? path : given;
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** Its test files, or if it has none all its scripts. They are in order, and start from the folder. */
export function filesIn(folder: string): string[] {
  const scripts = scriptsIn(folder, []);
  if (scripts.length === 0) {
    throw new InputError(
      `The folder ${folder} has no JavaScript or TypeScript file`,
    );
  }
  const tests = scripts.filter((path) =>
    TEST.test(path.at(-1)!) || path.some((name) => TEST_FOLDER.test(name))
  );
  return (tests.length > 0 ? tests : scripts).map((path) => join(...path));
}

/** Hidden files, packages and links to folders are left out. */
function scriptsIn(root: string, path: string[]): string[][] {
  return readdirSync(join(root, ...path), { withFileTypes: true })
    .filter(({ name }) => name[0] !== "." && name !== "node_modules")
    .sort((a, b) => a.name < b.name ? -1 : 1)
    .flatMap((entry) => {
      const inner = [...path, entry.name];
      return entry.isDirectory()
        ? scriptsIn(root, inner)
        : SCRIPT.test(entry.name)
        ? [inner]
        : [];
    });
}
