// The aliases that a project gives its modules: in deno.json, and in tsconfig.json.

import {
  parse as parseMap,
  resolve as resolveMapped,
} from "@import-maps/resolve";
import { createPathsMatcher, getTsconfig } from "get-tsconfig";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import stripJsonComments from "strip-json-comments";

interface DenoConfig {
  readonly name?: string;
  readonly exports?: string | Record<string, string>;
  readonly imports?: Record<string, string>;
  readonly scopes?: Record<string, Record<string, string>>;
  readonly importMap?: string;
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
  return (paths ?? []).map((path) => pathToFileURL(path).href);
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
      const found = mapped(specifier, parent, config, folder) ??
        exportedByMember(specifier, config, folder);
      if (found) return [found];
      isNearest = false;
    }
    if (folder.pathname === "/") return [];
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
  const base = new URL(config.importMap ?? ".", folder);
  const { imports = {}, scopes = {} } = config.importMap
    ? readJson(base)
    : config;
  // Deno takes the name of a package for a prefix too.
  const [name, target] =
    Object.entries(imports).find(([name, target]) =>
      /^(?:npm|jsr):/.test(target) && specifier.startsWith(`${name}/`)
    ) ?? [];
  if (name) return target + specifier.slice(name.length);
  const map = parseMap({ imports, scopes }, base);
  const { matched, resolvedImport } = resolveMapped(
    specifier,
    map,
    new URL(parent),
  );
  return matched ? resolvedImport?.href : undefined;
}

function exportedByMember(
  specifier: string,
  { workspace = [] }: DenoConfig,
  root: URL,
): string | undefined {
  const members = Array.isArray(workspace)
    ? workspace
    : workspace.members ?? [];
  const folders = [".", ...members].flatMap((member) => {
    const folder = new URL(`${member.replace(/\/?\*$/, "") || "."}/`, root);
    return member.endsWith("*")
      ? readdirSync(folder).map((name) => new URL(`${name}/`, folder))
      : folder;
  });
  for (const folder of folders) {
    const { name, exports = {} } = denoConfigIn(folder) ?? {};
    if (!name || !`${specifier}/`.startsWith(`${name}/`)) continue;
    const all = typeof exports === "string" ? { ".": exports } : exports;
    const file = all[`.${specifier.slice(name.length)}`];
    if (file) return new URL(file, folder).href;
  }
}
