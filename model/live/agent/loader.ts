// Has the checker rewrite each module as it is loaded. The checker keeps the results, so no
// thread loads a parser, and no module is parsed twice.

import { Buffer } from "node:buffer";
import type {
  LoadFnOutput,
  LoadHookContext,
  ResolveFnOutput,
  ResolveHookContext,
} from "node:module";
import process from "node:process";
import { pathToFileURL } from "node:url";
import {
  type Compiled,
  HOOKS,
  REWRITTEN,
  withoutInsertions,
} from "../protocol.ts";
import { ask, tell } from "./checker.ts";
import {
  apply,
  builtIn,
  isDeno,
  type Method,
  originals,
  wrap,
} from "./natives.ts";
import { booted } from "./start.ts";

const Module = builtIn<typeof import("node:module")>("node:module");

const { existsSync } = builtIn<typeof import("node:fs")>("node:fs");

const REQUIRE_SELF =
  `import { createRequire } from "node:module"; export default createRequire(import.meta.url)(import.meta.filename);`;

/** The URL of the thread's first module. */
export let entry: string | undefined;

export function rewritten(url: string, text: string): string {
  if (text.includes(`\n${REWRITTEN}\n`)) return text;
  const message = { type: "rewrite", url, hash: hashOf(text) } as const;
  return ask<string | null>(message) ?? ask({ ...message, text });
}

function hashOf(text: string): string {
  let hash = 0;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash, 16_777_619) ^ text.charCodeAt(i);
  }
  return `${text.length} ${hash}`;
}

/** Rewrites a module, and has the first one say when it has run to its end. */
function prepared(url: string, text: string): string {
  const isFirst = entry === undefined;
  entry ??= url;
  return rewritten(url, text) + (isFirst ? `\n;${HOOKS}.evaluated();` : "");
}

function load(
  url: string,
  context: LoadHookContext,
  next: (url: string, context: LoadHookContext) => LoadFnOutput,
): LoadFnOutput {
  const isTyped = /^file:.*\.(?:[cm]?ts|[jt]sx)(?:$|[?#])/.test(url);
  // Deno maps lines as if the code were its own compiler's, so that is what to start from.
  const emitted = isTyped && isDeno
    ? textOf(next(url, context).source ?? "")
    : undefined;
  const compiled = isTyped &&
    ask<Compiled | null>({ type: "compile", url, emitted });
  if (compiled && isDeno && !context.conditions.includes("require")) {
    // Deno takes a file for CommonJS by its name alone, unless it is required.
    return { source: REQUIRE_SELF, format: "module", shortCircuit: true };
  }
  if (compiled) {
    const source = prepared(url, compiled.source);
    return { format: compiled.format, source, shortCircuit: true };
  }
  const loaded = next(url, context);
  const { format, source } = loaded;
  // With a hook in place, Deno would run what `require` loads as a script.
  if (isDeno && url.endsWith(".json")) return { ...loaded, format: "json" };
  // On Node, CommonJS comes by `_compile`.
  const isCode = isDeno
    ? !format && !/\.(?:wasm|node)$/.test(url) &&
      !context.importAttributes?.type
    : format === "module";
  const text = isCode && (source ? textOf(source) : inlineText(url));
  return text ? { ...loaded, source: prepared(url, text) } : loaded;
}

function textOf(source: NonNullable<LoadFnOutput["source"]>): string {
  return typeof source === "string" ? source : new TextDecoder().decode(source);
}

/** Deno's hooks give no text for these. */
function inlineText(url: string): string | undefined {
  if (url === booted.start?.url && booted.text) return booted.text;
  const [, kind, data] = /^data:\w+\/javascript([^,]*),(.*)/s.exec(url) ?? [];
  return kind?.endsWith("base64")
    ? Buffer.from(data, "base64").toString()
    : data && builtIn<typeof import("node:querystring")>("node:querystring")
      .unescape(data);
}

/** What the runtime cannot find, the checker looks for as the model would. */
function resolve(
  specifier: string,
  context: ResolveHookContext,
  next: (specifier: string, context: ResolveHookContext) => ResolveFnOutput,
): ResolveFnOutput {
  if (specifier === "node:test" && !isDeno) tell({ type: "tests" });
  const otherwise = () => {
    const parent = context.parentURL;
    const url = parent &&
      ask<string | null>({ type: "resolve", specifier, parent });
    return url ? { url, shortCircuit: true } : undefined;
  };
  try {
    const found = next(specifier, context);
    // Deno takes a name that it does not know for a path.
    const isGuess = isDeno && found.url.startsWith("file:") &&
      !existsSync(new URL(found.url));
    return isGuess && otherwise() || found;
  } catch (error) {
    const found = otherwise();
    if (!found) throw error;
    return found;
  }
}

export function hookModules(): void {
  Module.registerHooks({ resolve, load });
  if (!isDeno) {
    process.setSourceMapsEnabled(true);
    wrap<Method>(
      Module.prototype,
      "_compile",
      (real) =>
        function (text, file, ...rest) {
          const isFile = !/^\[|[\\/]\[worker eval\]/.test(file as string);
          const source = isFile
            ? prepared(pathToFileURL(file as string).href, text as string)
            : text;
          return apply(real, this, [source, file, ...rest]);
        },
    );
  }
  // Code is often sent to a worker as text, and must not bring the agent's calls along.
  wrap<Method<object>>(Function.prototype, "toString", (real) =>
    function () {
      const text = apply(real, originals.get(this) ?? this, []) as string;
      return withoutInsertions(text);
    });
}
