// The aliases that a project gives its modules: in deno.json, and in tsconfig.json.

import {
  parse as parseMap,
  resolve as resolveMapped,
} from "@import-maps/resolve";
import { createPathsMatcher, getTsconfig } from "get-tsconfig";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import stripJsonComments from "strip-json-comments";

interface DenoConfig {
  readonly name?: string;
  readonly exports?: string | Record<string, string>;
  readonly imports?: Record<string, string>;
  readonly scopes?: Record<string, Record<string, string>>;
  readonly importMap?: string;
  readonly links?: string[];
  readonly workspace?: string[] | { members?: string[] };
}

/** What a specifier that is no path or URL may stand for, in the order in which to try. */
export function aliasesOf(specifier: string, parent: string): string[] {
  if (!parent.startsWith("file:") || parent.includes("/node_modules/")) {
    return [];
  }
  return [
    ...byDenoConfigs(specifier, parent),
    ...byTsconfig(specifier, parent),
  ];
}

function byTsconfig(specifier: string, parent: string): string[] {
  const folder = fileURLToPath(new URL(".", parent));
  const config = getTsconfig(folder) ?? getTsconfig(folder, "jsconfig.json");
  const paths = config && createPathsMatcher(config)?.(specifier);
  return (paths ?? []).map((each) => pathToFileURL(each).href);
}

/** A member of a workspace also has the imports of its root, and the names of the others. */
function byDenoConfigs(specifier: string, parent: string): string[] {
  const here = pathToFileURL(`${process.cwd()}/`).href;
  let isNearest = true;
  for (let folder = new URL(".", parent);; folder = new URL("..", folder)) {
    const config = denoConfigIn(folder);
    // Deno has read the file of the working directory itself, and flags may overrule it.
    if (config && globalThis.Deno && here === folder.href) return [];
    if (config && (isNearest || config.workspace)) {
      const target = mapped(specifier, parent, config, folder);
      // A member or a linked package also stands for its name on JSR.
      const name = (target ?? specifier).replace(
        /^jsr:\/?(@[^/]+\/[^/@]+)(?:@[^/]*)?/,
        "$1",
      );
      const found = exportedByMember(name, config, folder) ?? target;
      if (found) return [found];
      isNearest = false;
    }
    // On Windows the root is a drive, as in `file:///C:/`.
    if (new URL("..", folder).href === folder.href) return [];
  }
}

function denoConfigIn(folder: URL): DenoConfig | undefined {
  const url = ["deno.json", "deno.jsonc"].map((name) => new URL(name, folder))
    .find((each) => existsSync(each));
  return url && readJson(url);
}

function readJson(url: URL): DenoConfig {
  const text = new TextDecoder().decode(readFileSync(url));
  try {
    return JSON.parse(
      stripJsonComments(text, { trailingCommas: true }).trim() || "{}",
    );
  } catch (error) {
    throw new Error(
      `Cannot read ${fileURLToPath(url)}: ${(error as Error).message}`,
    );
  }
}

function mapped(
  specifier: string,
  parent: string,
  config: DenoConfig,
  folder: URL,
): string | undefined {
  // Deno ignores `importMap` if the configuration has a map of its own.
  const file = config.imports || config.scopes ? undefined : config.importMap;
  const base = new URL(file ?? ".", folder);
  const { imports = {}, scopes = {} } = file ? readJson(base) : config;
  // Deno takes the name of a package for a prefix too. The longest key still wins.
  const prefixes = Object.entries(imports)
    .filter(([name, target]) =>
      /^(?:npm|jsr):/.test(target) && !name.endsWith("/")
    )
    .map((
      [name, target],
    ) => [`${name}/`, target.replace(/^(\w+):\/?(.*)/, "$1:/$2/")]);
  const map = parseMap({
    imports: { ...Object.fromEntries(prefixes), ...imports },
    scopes,
  }, base);
  const { matched, resolvedImport } = resolveMapped(
    specifier,
    map,
    new URL(parent),
  );
  return matched
    ? resolvedImport?.href.replace(/^(npm|jsr):\//, "$1:")
    : undefined;
}

function exportedByMember(
  specifier: string,
  { workspace = [], links = [] }: DenoConfig,
  root: URL,
): string | undefined {
  const members = Array.isArray(workspace)
    ? workspace
    : workspace.members ?? [];
  const [excluded, included] = [true, false].map((isNegated) =>
    [".", ...members, ...links].filter((each) =>
      each.startsWith("!") === isNegated
    )
      .flatMap((each) => foldersOf(each.replace(/^!/, "").split("/"), root))
  );
  const folders = included.filter((each) =>
    !excluded.some(({ href }) => href === each.href)
  );
  for (const folder of folders) {
    const { name, exports = {} } = denoConfigIn(folder) ?? {};
    if (!name || !`${specifier}/`.startsWith(`${name}/`)) continue;
    const all = typeof exports === "string" ? { ".": exports } : exports;
    const file = all[`.${specifier.slice(name.length)}`];
    if (file) return new URL(file, folder).href;
  }
}

/** The folders that the parts of a glob match. */
function foldersOf([part, ...rest]: string[], folder: URL): URL[] {
  if (part === undefined) return [folder];
  if (!part.includes("*")) {
    return foldersOf(rest, new URL(`${part || "."}/`, folder));
  }
  const inner = !existsSync(folder)
    ? []
    : readdirSync(folder, { withFileTypes: true })
      .filter((entry) =>
        entry.isDirectory() && entry.name !== "node_modules" &&
        path.matchesGlob(entry.name, part)
      )
      .map(({ name }) => new URL(`${encodeURIComponent(name)}/`, folder));
  return part === "**"
    ? [
      ...foldersOf(rest, folder),
      ...inner.flatMap((each) => foldersOf([part, ...rest], each)),
    ]
    : inner.flatMap((each) => foldersOf(rest, each));
}
