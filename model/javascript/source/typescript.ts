// From TypeScript and JSX to JavaScript, with every line where it was.

/** What only a full compiler can do. A false alarm costs only the time to load one. */
const NEEDS_COMPILER =
  /\b(?:namespace|module)\s+[\w$.]+\s*\{|^[ \t]*(?:export\s+)?@\w|\baccessor\s+[\w#]/m;

/** What only CommonJS has, and what it cannot have. */
const OF_COMMONJS =
  /(?<!(?:const|let|var)\s+|[\w$.])(?:__filename|__dirname|require\s*[(.]|module\.exports)|^export\s*=/m;
const OF_MODULES = /\bimport\.meta\b|\bcreateRequire\b/;

/**
 * Whether TypeScript is meant to be compiled to CommonJS. `type` is that of its package. A file
 * that would mean the same either way is taken for an ES module.
 */
export function isForCommonJs(
  text: string,
  extension: string,
  type: string | undefined,
): boolean {
  return extension === "cts" ||
    /^tsx?$/.test(extension) && type !== "module" && OF_COMMONJS.test(text) &&
      !OF_MODULES.test(text);
}

export async function toCommonJs(
  text: string,
  extension: string,
): Promise<string> {
  const { transform } = await import("sucrase");
  const isSimple = !extension.endsWith("x") && !NEEDS_COMPILER.test(text);
  return transform(isSimple ? text : await compile(text, extension), {
    transforms: ["typescript", "imports"],
    disableESTransforms: true,
    preserveDynamicImport: true,
  }).code;
}

export async function toJavaScript(
  text: string,
  extension: string,
): Promise<string> {
  const isTyped = /^[cm]?tsx?$/.test(extension);
  const hasMarkup = extension.endsWith("sx");
  if (isTyped && !hasMarkup && !NEEDS_COMPILER.test(text)) {
    // It loads in a third of the time, but drops a namespace without a word.
    const { transform } = await import("sucrase");
    return transform(text, {
      transforms: ["typescript"],
      disableESTransforms: true,
    }).code;
  }
  return isTyped || hasMarkup ? await compile(text, extension) : text;
}

/** Decorators are those of the TC39 proposal, as on Deno. */
export async function compile(
  text: string,
  extension: string,
): Promise<string> {
  const { default: babel } = await import("@babel/standalone");
  const typescript = ["typescript", { allowDeclareFields: true }];
  return babel.transform(text, {
    filename: `file.${extension || "js"}`,
    sourceType: "unambiguous",
    retainLines: true,
    presets: [
      .../ts/.test(extension) ? [typescript] : [],
      ...extension.endsWith("sx") ? ["react"] : [],
    ],
    plugins: [["proposal-decorators", { version: "2023-11" }]],
    parserOpts: { plugins: ["explicitResourceManagement", "importAttributes"] },
  }).code;
}
