// The modules that a check needs, read and instrumented, and none of them run. Those that a
// file names outright are read with it. One with a computed name is read when the code first
// asks for it, after which the check starts over.

import { existsSync, realpathSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { describeThrown, Unsupported } from "../../errors.ts";
import { Interned } from "../../core/interned.ts";
import { place } from "../../core/lines.ts";
import { instrumentExpression, instrumentModule } from "./instrument.ts";
import { LOCKS_MODULE, pathOf } from "../../core/own_files.ts";
import {
  packageType,
  readText,
  resolveImport,
  resolveRequire,
} from "./read.ts";
import { noteSourceMap } from "./source_maps.ts";
import {
  compile,
  isForCommonJs,
  toCommonJs,
  toJavaScript,
} from "./typescript.ts";
import type { Unit } from "./unit.ts";

export type Module = CodeModule | DataModule | BuiltIn;

interface Listed {
  /** Its index in the graph's `modules`. */
  readonly id: number;
  readonly url: string;
}

export interface CodeModule extends Listed {
  readonly kind: "module" | "commonjs";
  /** Its path, or else its URL. */
  readonly file: string;
  readonly source: string;
  readonly unit: Unit;
  /** One for each of the unit's imports. */
  readonly imports: Module[];
}

interface DataModule extends Listed {
  readonly kind: "json";
  readonly text: string;
}

interface BuiltIn extends Listed {
  readonly kind: "built-in";
  readonly exports: object;
}

/** Why a module cannot be had. It has a `code` if the runtime could not load it either. */
export class Failure extends Unsupported {
  constructor(message: string, readonly code?: string) {
    super(message);
  }
}

type How = "import" | "require";

const COMMONJS_HEAD =
  "function (exports, require, module, __filename, __dirname) {";
const INLINE = /^inline:(\d+)/;
/** After the URL of a worker that is no ES module. */
const SCRIPT = "#script";

export class Graph {
  /** The first is the file that is being checked. */
  readonly modules: Module[] = [];
  readonly #byUrl = new Map<string, Module>();
  /** By how, from where and what was asked for. */
  readonly #found = new Map<string, Module | Failure>();
  readonly #texts = new Interned<string>();

  /** Throws a `Failure`, with the file and line in its message. */
  static async load(url: string): Promise<Graph> {
    const graph = new Graph();
    await graph.#load(url);
    return graph;
  }

  get root(): Module {
    return this.modules[0];
  }

  /** Whether any module has a word by which a buffer usually gets to another thread. It is only a first guess. */
  get mentionsPosting(): boolean {
    return this.modules.some((each) =>
      "source" in each && /postMessage|Worker/.test(each.source)
    );
  }

  /**
   * The `mod.ts` that ships with this checker, if that is in use and no import map has changed
   * its parts.
   */
  get ourLocks(): Module | undefined {
    const name = LOCKS_MODULE.slice(LOCKS_MODULE.lastIndexOf("/"));
    return this.modules.find(({ url, id }) =>
      url.endsWith(name) && realUrl(url) === realUrl(LOCKS_MODULE) &&
      [...this.reach(id)].slice(1).every((each) =>
        each.url.startsWith(new URL("lock/", url).href)
      )
    );
  }

  /** Whether a module is the root, or one whose exports that passes on. */
  isExported(
    module: Module,
    from: Module = this.root,
    seen: Set<Module> = new Set(),
  ): boolean {
    if (module === from) return true;
    if (!("unit" in from) || seen.has(from)) return false;
    seen.add(from);
    return from.imports.some((each, i) =>
      from.unit.imports[i].reexported && this.isExported(module, each, seen)
    );
  }

  /** A module, and all that it imports at any depth. */
  reach(id: number): Set<Module> {
    const all = new Set([this.modules[id]]);
    for (const module of all) {
      for (const each of "unit" in module ? module.imports : []) all.add(each);
    }
    return all;
  }

  /** The URL of a module with this text. */
  inline(text: string): string {
    return `inline:${this.#texts.idOf(text, text)}`;
  }

  /** Returns nothing if it has yet to be read. */
  find(
    specifier: string,
    from: string,
    how: How,
  ): Module | Failure | undefined {
    if (isBuiltin(specifier)) return this.#builtIn(specifier);
    if (specifier.startsWith("node:")) {
      return new Failure(
        `No such built-in module: ${specifier}`,
        "ERR_UNKNOWN_BUILTIN_MODULE",
      );
    }
    return this.#found.get(`${how} ${from} ${specifier}`);
  }

  /** What `require.resolve` or `import.meta.resolve` gives, if that is known without reading. */
  resolve(specifier: string, from: string, how: How): string | undefined {
    if (how === "require") {
      return createRequire(baseOf(from)).resolve(specifier);
    }
    return /^\.{0,2}\/|^file:/.test(specifier)
      ? new URL(specifier, baseOf(from)).href
      : undefined;
  }

  async read(
    specifier: string,
    from: string,
    how: How,
  ): Promise<Module | Failure> {
    let found = this.find(specifier, from, how);
    if (found) return found;
    const { length } = this.modules;
    try {
      found = await this.#follow(specifier, from, how);
    } catch (error) {
      // What has been read for it may lack imports.
      for (const { url } of this.modules.splice(length)) {
        this.#byUrl.delete(url);
      }
      for (const [key, each] of this.#found) {
        if ("id" in each && each.id >= length) this.#found.delete(key);
      }
      found = error as Failure;
    }
    this.#found.set(`${how} ${from} ${specifier}`, found);
    return found;
  }

  async #follow(specifier: string, from: string, how: How): Promise<Module> {
    if (isBuiltin(specifier)) return this.#builtIn(specifier);
    const base = baseOf(from);
    const resolve = () =>
      INLINE.test(specifier)
        ? specifier
        : how === "require"
        ? resolveRequire(specifier, base)
        : resolveImport(specifier, base);
    const line = lineOfImport(this.#byUrl.get(from), specifier);
    const url = await blaming(from, resolve, line);
    if (url.startsWith("file:") && !existsSync(new URL(url))) {
      const at = place({ file: pathOf(from), line }, "from");
      throw new Failure(
        `Cannot find module '${pathOf(url)}', imported${at}`,
        "MODULE_NOT_FOUND",
      );
    }
    return await this.#load(url);
  }

  async #load(url: string): Promise<Module> {
    if (url.startsWith("node:")) return this.#builtIn(url);
    const known = this.#byUrl.get(url);
    if (known) return known;
    const text = await blaming(url, () => this.#textOf(url));
    const module = this.#add(url, await blaming(url, () => parse(url, text)));
    if (!("unit" in module)) return module;
    for (const { specifier } of module.unit.imports) {
      module.imports.push(await this.#follow(specifier, url, "import"));
    }
    for (const { specifier, how } of module.unit.lateImports) {
      await this.read(specifier, url, how);
    }
    return module;
  }

  #textOf(url: string): string | Promise<string> {
    const inline = INLINE.exec(url);
    return inline
      ? this.#texts.at(Number(inline[1]))
      : readText(url.replace(/#script$/, ""));
  }

  #builtIn(specifier: string): Module {
    const url = specifier.replace(/^(?!node:)/, "node:");
    return this.#byUrl.get(url) ??
      this.#add(url, {
        kind: "built-in",
        exports: createRequire(baseOf(""))(url),
      });
  }

  #add(url: string, parsed: Parsed): Module {
    const module = { ...parsed, url, id: this.modules.length };
    this.modules.push(module);
    this.#byUrl.set(url, module);
    return module;
  }
}

type Parsed =
  | Omit<CodeModule, keyof Listed>
  | Omit<DataModule, keyof Listed>
  | Omit<BuiltIn, keyof Listed>;

function realUrl(url: string): string {
  return url.startsWith("file:") ? realpathSync(new URL(url)) : url;
}

/** Code that has no file finds others from the working directory. */
function baseOf(from: string): string {
  if (/^(?:file|https?):/.test(from)) return from;
  const isPath = from.startsWith("/") || /^\w:\\/.test(from);
  return pathToFileURL(isPath ? from : `${process.cwd()}/[inline]`).href;
}

async function parse(url: string, given: string): Promise<Parsed> {
  const extension =
    /\.(\w+)$/.exec(url.startsWith("data:") ? "" : new URL(url).pathname)
      ?.[1] ?? "";
  if (extension === "json") return { kind: "json", text: given };
  const file = pathOf(url);
  noteSourceMap(file, given);
  const text = given.replace(/^#!/, "//");
  if (isForCommonJs(text, extension, packageType(url))) {
    return instrumented(url, file, await toCommonJs(text, extension), "cjs");
  }
  const source = await toJavaScript(text, extension);
  try {
    return instrumented(url, file, source, extension);
  } catch (error) {
    if (!(error instanceof SyntaxError && error.message.includes("'@'"))) {
      throw error;
    }
    return instrumented(url, file, await compile(given, extension), extension);
  }
}

function instrumented(
  url: string,
  file: string,
  source: string,
  extension: string,
): Parsed {
  const common = { file, source, imports: [] };
  const isCommonJs = extension === "cjs";
  const mayBeCommonJs = url.endsWith(SCRIPT) || (extension === "js" &&
    /\b(?:module\.exports|exports|require)\b/.test(source) &&
    packageType(url) !== "module");
  try {
    if (isCommonJs || mayBeCommonJs) {
      const unit = instrumentExpression(`${COMMONJS_HEAD}${source}\n}`, {
        isCommonJs: true,
      });
      return { kind: "commonjs", unit, ...common };
    }
  } catch (error) {
    // A text with `import` or `export` does not parse as a function's body.
    if (isCommonJs || !(error instanceof SyntaxError)) throw error;
  }
  return { kind: "module", unit: instrumentModule(source), ...common };
}

function lineOfImport(module: Module | undefined, specifier: string): number {
  const lines = module && "source" in module ? module.source.split("\n") : [];
  const index = lines.findIndex((line) =>
    [`"${specifier}"`, `'${specifier}'`].some((each) => line.includes(each))
  );
  return Math.max(index, 0) + 1;
}

async function blaming<T>(
  url: string,
  work: () => T | Promise<T>,
  usualLine = 1,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const { line, loc, code } = error as {
      line?: number;
      loc?: { line: number };
      code?: string;
    };
    const at = place({
      file: pathOf(url),
      line: line ?? loc?.line ?? usualLine,
    });
    if (error instanceof Unsupported) throw new Failure(error.message + at);
    if (code === "ENOENT") {
      throw new Failure(
        `Cannot find module '${pathOf(url)}'`,
        "MODULE_NOT_FOUND",
      );
    }
    const what = describeThrown(error).split("\n")[0];
    if (error instanceof SyntaxError) {
      throw new Failure(what + at, "SyntaxError");
    }
    throw new Failure(
      what + at,
      /NotCapable/.test(what) ? undefined : code ?? "ERR_MODULE_NOT_FOUND",
    );
  }
}
