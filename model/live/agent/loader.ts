// Has the checker rewrite each module as it is loaded. The checker keeps the results, so no
// thread loads a parser, and no module is parsed twice.

import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import type {
  LoadFnOutput,
  LoadHookContext,
  ResolveFnOutput,
  ResolveHookContext,
} from "node:module";
import { isAbsolute } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import {
  AGENT,
  type Compiled,
  HOOKS,
  REWRITTEN,
  type Rewritten,
} from "../protocol.ts";
import { noteBlindSpot, noteUnseenThread } from "./blind_spots.ts";
import { FACADE, facadeOf, prepareBuiltIn, whenLoaded } from "./built_ins.ts";
import { ask } from "./channel.ts";
import {
  after,
  apply,
  before,
  builtIn,
  isDeno,
  type Method,
  wrap,
} from "./natives.ts";
import { holdersIn, portsIn, withArray } from "./order/envelopes.ts";
import { framesHere, noteKey, noteText } from "./places.ts";
import { isRunnersCode } from "./runners.ts";
import { booted, inFolder } from "./start.ts";
import { isRoot } from "./tables.ts";

const Module = builtIn<typeof import("node:module") & { _extensions: object }>(
  "node:module",
);

const AGENT_URL = pathToFileURL(inFolder(AGENT)).href;

const REQUIRE_SELF =
  `import { createRequire } from "node:module"; export default createRequire(import.meta.url)(import.meta.filename);`;

/** The URL of the thread's first module. */
export let entry: string | undefined;

export function rewritten(url: string, text: string, isScript = false): string {
  if (isRunnersCode(url) || text.includes(`\n${REWRITTEN}\n`)) return text;
  const answer = ask<Rewritten>({
    type: "rewrite",
    url,
    text,
    isScript,
    isDeno,
  });
  if (answer.fault) noteUnseenCode(url, answer.fault);
  noteKey(url, answer.key);
  return answer.text;
}

function noteUnseenCode(url: string, why: string): void {
  const name = url.replace(/^(data|blob):.*/s, "a $1: URL");
  noteBlindSpot(
    `The code of ${name} makes no race. It could not be rewritten: ${why}.`,
  );
}

/** Rewrites a module, and has the first one say when it has run to its end. */
function prepared(url: string, text: string, file = url): string {
  const isFirst = entry === undefined && isEntry(url);
  if (isFirst) entry = url;
  const code = rewritten(url, text);
  if (!isDeno) noteText(file, code);
  return isFirst ? `${code}\n;${HOOKS}.evaluated();` : code;
}

/** On Node, the modules of `--require` and `--import` come before the first. */
let isEntry: (url: string) => boolean = () => isDeno;

type Load = (url: string, context: LoadHookContext) => LoadFnOutput;

function load(url: string, context: LoadHookContext, next: Load): LoadFnOutput {
  // Any other process has to find and compile its modules as it would in a plain run.
  const isTyped = isRoot && /^file:.*\.(?:[cm]?ts|[jt]sx)(?:$|[?#])/.test(url);
  let loaded: LoadFnOutput;
  try {
    loaded = next(url, context);
  } catch (error) {
    const compiled = isTyped && !isDeno && compile(url, context);
    if (!compiled) throw error;
    return compiled;
  }
  const { format, source } = loaded;
  // A hook of the program's, such as tsx's, may have compiled it already.
  const compiled = isTyped && !/^(?:module|commonjs)$/.test(`${format}`) &&
    // Deno maps lines as if the code were its own compiler's, so that is what to start from.
    compile(url, context, isDeno ? textOf(source ?? "") : undefined);
  if (compiled) return compiled;
  // With a hook in place, Deno would run what `require` loads as a script.
  if (isDeno && url.endsWith(".json")) return { ...loaded, format: "json" };
  // On Node, CommonJS comes by `_compile`.
  const isCode = format === "module" ||
    isDeno && (format ?? "commonjs") === "commonjs" &&
      !/\.(?:wasm|node)$/.test(url) && !context.importAttributes?.type;
  if (!isCode) return loaded;
  const text = source == null ? inlineText(url) : textOf(source);
  if (text !== undefined) return { ...loaded, source: prepared(url, text) };
  noteUnseenCode(url, "the runtime does not give its text");
  return loaded;
}

function compile(
  url: string,
  { conditions }: LoadHookContext,
  emitted?: string,
): LoadFnOutput | undefined {
  const isRequired = [...conditions].includes("require");
  // ts-node and its like compile in a handler of their own, after this hook.
  if (isRequired && Reflect.get(Module._extensions, ".ts") !== ownHandler) {
    return undefined;
  }
  const compiled = ask<Compiled | null>({ type: "compile", url, emitted });
  if (!compiled) return undefined;
  // Deno takes a file for CommonJS by its name alone, unless it is required.
  if (isDeno && !isRequired) {
    return { source: REQUIRE_SELF, format: "module", shortCircuit: true };
  }
  const isFile = compiled.format === "commonjs";
  const source = prepared(
    url,
    compiled.source,
    isFile ? fileURLToPath(url) : url,
  );
  return { format: compiled.format, source, shortCircuit: true };
}

const ownHandler = isDeno ? Reflect.get(Module._extensions, ".ts") : undefined;

function textOf(source: NonNullable<LoadFnOutput["source"]>): string {
  return typeof source === "string" ? source : new TextDecoder().decode(source);
}

/** Deno's hooks give no text for a `data:` or `blob:` URL. */
function inlineText(url: string): string | undefined {
  const [, kind, data] = /^data:([^,]*),([^#]*)/s.exec(url) ?? [];
  const { type, text } = url === booted.start?.url && booted.blob || {
    type: kind,
    text: kind?.endsWith("base64")
      ? Buffer.from(data, "base64").toString()
      : data && builtIn<typeof import("node:querystring")>("node:querystring")
        .unescape(data),
  };
  const extension = /typescript/.test(type) ? "ts" : /[jt]sx/.exec(type)?.[0];
  if (!extension) return text;
  const question = {
    type: "compile",
    url: `inline:.${extension}`,
    text,
  } as const;
  return ask<Compiled | null>(question)?.source;
}

type Resolve = (
  specifier: string,
  context: ResolveHookContext,
) => ResolveFnOutput;

/** The modules that have given `Function` a text that may import, the latest first. */
let importers: string[] = [];

export function noteImporter(): void {
  const [[file] = []] = framesHere();
  if (!file) return;
  const url = isAbsolute(file) ? pathToFileURL(file).href : file;
  importers = [...new Set([url, ...importers])];
}

/** The runtime takes such a text for the agent's, whose wrapper has called `Function`. */
function resolveForFunction(
  specifier: string,
  context: ResolveHookContext,
  next: Resolve,
): ResolveFnOutput {
  for (const parentURL of importers.slice(0, -1)) {
    try {
      const found = resolve(specifier, { ...context, parentURL }, next);
      if (!isMissing(found)) return found;
    } catch {
      // The text is that of another module.
    }
  }
  return resolve(specifier, { ...context, parentURL: importers.at(-1) }, next);
}

function isMissing({ url }: ResolveFnOutput): boolean {
  return url.startsWith("file:") && !existsSync(new URL(url));
}

/** What the runtime cannot find, the checker looks for as the model would. */
function resolve(
  specifier: string,
  context: ResolveHookContext,
  next: Resolve,
): ResolveFnOutput {
  const parent = context.parentURL;
  if (importers.length > 0 && parent === AGENT_URL) {
    return resolveForFunction(specifier, context, next);
  }
  const needsFacade = prepareBuiltIn(specifier) && isDeno &&
    context.conditions.includes("import") && !parent?.endsWith(FACADE);
  if (needsFacade) return { url: facadeOf(specifier), shortCircuit: true };
  const otherwise = () => {
    const url = isRoot && parent &&
      ask<string | null>({ type: "resolve", specifier, parent });
    return url ? { url, shortCircuit: true } : undefined;
  };
  try {
    const found = next(specifier, context);
    if (!parent && !isDeno) isEntry = (url) => url === found.url;
    // Deno takes a name that it does not know for a path.
    return isDeno && isMissing(found) && otherwise() || found;
  } catch (error) {
    const found = otherwise();
    if (!found) throw error;
    return found;
  }
}

export function hookModules(): void {
  // This gives a named import on Deno the wrappers below.
  whenLoaded("module", () => {});
  const { registerHooks } = Module;
  let ours = registerHooks({ resolve, load });
  // The last hook to be registered is the first to be called, and has the last word.
  after(Module, "registerHooks", () => {
    ours.deregister();
    ours = registerHooks({ resolve, load });
  });
  before(Module, "register", (_, args) => {
    const { data, transferList } = Object(args.at(-1));
    const shares = holdersIn(data).length +
      portsIn(withArray(transferList)).length;
    if (shares > 0) noteUnseenThread();
  });
  if (isDeno) return followMainOnDeno();
  wrap<Method<NodeJS.Module>>(
    Module.prototype,
    "_compile",
    (real) =>
      function (text, name, ...rest) {
        const [file, url] = [`${name}`, pathToFileURL(`${name}`).href];
        if (this.id === ".") isEntry = (each) => each === url;
        const isFile = !/^\[|[\\/]\[worker eval\]/.test(file);
        const source = isFile ? prepared(url, text as string, file) : text;
        return apply(real, this, [source, name, ...rest]);
      },
  );
}

/** The agent imports a worker's module, which Deno then does not take for `require.main`. */
function followMainOnDeno(): void {
  wrap(Module, "_load", (real) =>
    function (...args) {
      const url = entry ?? booted.start?.url;
      const isMain = url?.startsWith("file:") &&
        args[0] === fileURLToPath(url) &&
        !Reflect.get(process, "mainModule");
      return apply(real, this, isMain ? [args[0], null, true] : args);
    });
}
