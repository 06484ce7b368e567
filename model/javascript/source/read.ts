// Finding and reading the files of a module graph as the runtime would, without
// running any of them.

import { existsSync, readFileSync, statSync } from "node:fs";
import * as nodeModule from "node:module";
import { pathToFileURL } from "node:url";
import { pathOf } from "../../core/own_files.ts";

const RESOLVER = "?resolver";
const RESOLVER_SOURCE = "export default (name) => import.meta.resolve(name);";

/** Decodes a file as editors save it, with `\n` for every line ending. */
export function decode(bytes: Uint8Array): string {
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]];
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
}

export async function readText(url: string): Promise<string> {
  if (url.startsWith("file:")) return decode(readFileSync(new URL(url)));
  const text = url.startsWith("data:")
    ? await (await fetch(url)).text()
    : (await import(url, { with: { type: "text" } })).default;
  return decode(new TextEncoder().encode(text));
}

/** The URL that `import` would load. */
export async function resolveImport(
  specifier: string,
  parent: string,
): Promise<string> {
  if (/^\.{0,2}\/|^(?:file|https?|data|node):/.test(specifier)) {
    return withExtension(new URL(specifier, parent).href);
  }
  const aliases = (await import("./project.ts")).aliasesOf(specifier, parent);
  const alias = aliases.map(withExtension).find((each) =>
    !each.startsWith("file:") || isFile(each)
  );
  if (alias && !/^(?:npm|jsr):/.test(alias)) return alias;
  const resolve = await resolverAt(parent);
  let url: string;
  try {
    url = resolve(alias ?? specifier);
  } catch (error) {
    // Deno knows only the checker's own project, and the file may be in another.
    const packages = await import("import-meta-resolve");
    try {
      url = packages.resolve(specifier, parent);
    } catch (inPackages) {
      // A package's own `imports` may name a file without its extension.
      url = (inPackages as { url?: string }).url ?? "";
      if (!url) throw notFound(specifier, aliases, error);
    }
  }
  if (!/^(?:npm|jsr):/.test(url)) return withExtension(url);
  // Deno fetches a package only to import it. An import that cannot link runs nothing.
  const text = `import { "" as none } from ${JSON.stringify(url)};`;
  await import(`data:text/javascript,${encodeURIComponent(text)}`)
    .catch(() => {});
  return resolve(url);
}

function notFound(specifier: string, aliases: string[], cause: unknown): Error {
  const places = [
    ...aliases.map(pathOf),
    "the imports of deno.json and package.json, the paths of tsconfig.json",
  ];
  return new Error(
    `Cannot find "${specifier}" in ${
      places.join(", ")
    }, or any node_modules above the file`,
    { cause },
  );
}

function isFile(url: string): boolean {
  return existsSync(new URL(url)) && statSync(new URL(url)).isFile();
}

/** As bundlers and Deno's sloppy imports do, for a file that is not there as it is named. */
function withExtension(url: string): string {
  if (!url.startsWith("file:")) return url;
  const endings = [
    ".ts",
    ".tsx",
    ".js",
    ".mjs",
    ".jsx",
    "/index.ts",
    "/index.js",
  ];
  const candidates = [
    url,
    url.replace(/\.([cm]?)js$/, ".$1ts"),
    ...endings.map((ending) => url.replace(/\/$/, "") + ending),
  ];
  // A folder's package.json comes before its index.
  const manifest = `${url.replace(/\/$/, "")}/package.json`;
  const main = !isFile(url) && isFile(manifest) &&
    JSON.parse(readFileSync(new URL(manifest), "utf8")).main;
  if (main) {
    candidates.unshift(
      ...["", ...endings].map((ending) =>
        new URL(main + ending, manifest).href
      ),
    );
  }
  return candidates.find(isFile) ?? url;
}

/** The URL that `require` would load. */
export async function resolveRequire(
  specifier: string,
  parent: string,
): Promise<string> {
  if (nodeModule.isBuiltin(specifier)) {
    return specifier.replace(/^(?!node:)/, "node:");
  }
  try {
    return pathToFileURL(nodeModule.createRequire(parent).resolve(specifier))
      .href;
  } catch (error) {
    // TypeScript that is compiled to CommonJS requires what it imports.
    const url = /\.c?tsx?$/.test(parent) &&
      await resolveImport(specifier, parent).catch(() => "");
    if (url && url.startsWith("file:") && isFile(url)) return url;
    throw error;
  }
}

/** The `type` of the package that a file is in. */
export function packageType(url: string): string | undefined {
  if (!url.startsWith("file:")) return undefined;
  const manifest = new URL("package.json", url);
  try {
    if (existsSync(manifest)) {
      return JSON.parse(readFileSync(manifest, "utf8")).type;
    }
  } catch {
    return undefined;
  }
  const above = new URL("../package.json", url).href;
  return above === manifest.href ? undefined : packageType(above);
}

/**
 * `import.meta.resolve` as a module at `parent` has it, with import maps and
 * export conditions. Hooks serve a one-line module from that address.
 */
async function resolverAt(parent: string): Promise<(name: string) => string> {
  const url = parent.replace(/[?#].*/, "") + RESOLVER;
  const hooks = hooksFor(RESOLVER, RESOLVER_SOURCE);
  // Node 20 has only hooks that run on another thread, and stay.
  const registered = nodeModule.registerHooks?.(hooks);
  if (!registered) await registerForGood();
  try {
    return (await import(url)).default;
  } finally {
    registered?.deregister();
  }
}

async function registerForGood(): Promise<void> {
  const args = JSON.stringify([RESOLVER, RESOLVER_SOURCE]);
  const hooks = `export const { resolve, load } = (${hooksFor})(...${args});`;
  const once = `import { register } from "node:module"; register(${
    JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)
  });`;
  await import(`data:text/javascript,${encodeURIComponent(once)}`);
}

function hooksFor(
  suffix: string,
  source: string,
): Required<nodeModule.RegisterHooksOptions> {
  return {
    resolve: (url, context, next) =>
      url.endsWith(suffix) ? { url, shortCircuit: true } : next(url, context),
    load: (url, context, next) =>
      url.endsWith(suffix)
        ? { format: "module", source, shortCircuit: true }
        : next(url, context),
  };
}
