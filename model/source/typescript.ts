// From TypeScript and JSX to JavaScript, with every line where it was.

/** What only a full compiler can do. A false alarm costs only the time to load one. */
const NEEDS_COMPILER =
  /\b(?:namespace|module)\s+[\w$.]+\s*\{|^[ \t]*(?:export\s+)?@\w|\baccessor\s+[\w#]/m;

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
