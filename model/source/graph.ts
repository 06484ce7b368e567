// From a file's URL to all the modules that it needs, instrumented.

import { describeThrown } from "../errors.ts";
import { place } from "../lines.ts";
import { instrumentExpression, instrumentModule } from "./instrument.ts";
import {
  nameOf,
  packageType,
  readText,
  resolveImport,
  resolveRequire,
} from "./read.ts";
import { type Unit, Unsupported } from "./unit.ts";

export type Module = CodeModule | DataModule | BuiltIn;

export interface CodeModule {
  readonly kind: "module" | "commonjs";
  readonly url: string;
  /** Its path, or else its URL. */
  readonly file: string;
  readonly unit: Unit;
  /** By specifier. An import that may never happen can be missing. */
  readonly dependencies: Map<string, Module>;
}

interface DataModule {
  readonly kind: "json";
  readonly url: string;
  readonly text: string;
}

interface BuiltIn {
  readonly kind: "built-in";
  readonly url: string;
  readonly namespace: Record<string, unknown>;
}

const COMMONJS_HEAD =
  "function (exports, require, module, __filename, __dirname) {";
const NAMESPACE = /^[ \t]*(?:export )?(?:namespace|module) [\w.]+ *\{/m;

/** Throws `Unsupported`, with the file and line in its message, for any failure. */
export function loadGraph(url: string): Promise<Module> {
  return new Graph().load(url);
}

class Graph {
  readonly #modules = new Map<string, Module>();

  async load(url: string): Promise<Module> {
    const known = this.#modules.get(url);
    if (known) return known;
    const module = await blaming(url, () => parse(url));
    this.#modules.set(url, module);
    if (!("unit" in module)) return module;

    const add = async (specifier: string) => {
      const target = await blaming(
        url,
        () =>
          module.kind === "commonjs"
            ? resolveRequire(specifier, url)
            : resolveImport(specifier, url),
      );
      module.dependencies.set(specifier, await this.load(target));
    };
    for (const { specifier } of module.unit.imports) await add(specifier);
    for (const specifier of module.unit.lateImports) {
      await add(specifier).catch(() => {});
    }
    return module;
  }
}

async function parse(url: string): Promise<Module> {
  if (url.startsWith("node:")) {
    return { kind: "built-in", url, namespace: await import(url) };
  }
  const extension = /\.(\w+)$/.exec(new URL(url).pathname)?.[1] ?? "";
  let text = (await readText(url)).replace(/^#!/, "//");
  if (extension === "json") return { kind: "json", url, text };
  if (/^[cm]?ts$/.test(extension)) text = await stripTypes(text);

  const common = { url, file: nameOf(url), dependencies: new Map() };
  if (!/^c[jt]s$/.test(extension)) {
    const mayRequire = extension === "js" &&
      /\b(?:module\.exports|exports|require)\b/.test(text) &&
      packageType(url) !== "module";
    const commonJs = mayRequire && tryCommonJs(text);
    if (commonJs) return { kind: "commonjs", unit: commonJs, ...common };
    return { kind: "module", unit: instrumentModule(text), ...common };
  }
  return { kind: "commonjs", unit: asCommonJs(text), ...common };
}

function asCommonJs(text: string): Unit {
  return instrumentExpression(`${COMMONJS_HEAD}${text}\n}`, {
    isCommonJs: true,
  });
}

/** A text with `import` or `export` does not parse as a function's body. */
function tryCommonJs(text: string): Unit | undefined {
  try {
    return asCommonJs(text);
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Keeps every line where it is. */
async function stripTypes(text: string): Promise<string> {
  // Sucrase would drop it without a word.
  const namespace = NAMESPACE.exec(text);
  if (namespace) {
    const line = text.slice(0, namespace.index).split("\n").length;
    throw new Unsupported("a TypeScript namespace", line);
  }
  const { transform } = await import("sucrase");
  return transform(text, {
    transforms: ["typescript"],
    disableESTransforms: true,
  }).code;
}

async function blaming<T>(url: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const { line, loc } = error as { line?: number; loc?: { line: number } };
    const at = { file: nameOf(url), line: line ?? loc?.line ?? 1 };
    const what = error instanceof Unsupported
      ? error.message
      : describeThrown(error).split("\n")[0];
    throw new Unsupported(what + place(at));
  }
}
