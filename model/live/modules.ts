// Answers what a run asks about code.

import remapping from "@jridgewell/remapping";
import { encodedMap } from "@jridgewell/trace-mapping";
import { existsSync } from "node:fs";
import { describeThrown } from "../errors.ts";
import { pathOf } from "../core/own_files.ts";
import {
  packageType,
  readText,
  resolveImport,
} from "../javascript/source/read.ts";
import { mapOf, noteSourceMap } from "../javascript/source/source_maps.ts";
import {
  isForCommonJs,
  toCommonJs,
  toJavaScript,
} from "../javascript/source/typescript.ts";
import {
  type Compiled,
  inlineMap,
  type Question,
  REWRITTEN,
  type Rewritten,
} from "./protocol.ts";
import { rewrite } from "./rewrite.ts";

export async function answer(
  question: Question,
  key: string,
): Promise<Rewritten | Compiled | string | null> {
  if (question.type === "rewrite") return { ...rewritten(question, key), key };
  if (question.type === "compile") {
    return await compile(question).catch(() => null);
  }
  const { specifier, parent } = question;
  const url = await resolveImport(specifier, parent).catch(() => "");
  return url.startsWith("file:") && existsSync(new URL(url)) ? url : null;
}

function rewritten(
  { url, text, isScript, isDeno }: Extract<Question, { type: "rewrite" }>,
  key: string,
): Omit<Rewritten, "key"> {
  const file = pathOf(url);
  const mark = isScript ? "" : `\n${REWRITTEN}\n`;
  try {
    const code = rewrite(text, isScript);
    noteSourceMap(file, text, key);
    if (!isDeno || isScript) return { text: code + mark };
    // Deno follows a module's map in a stack trace, so that must lead through the file's own.
    const map = code.generateMap({
      source: url,
      hires: "boundary",
      includeContent: true,
    }).toString();
    const own = mapOf(file, key);
    const whole = own
      ? remapping(
        [map, { ...encodedMap(own), sources: own.resolvedSources }],
        () => null,
      ).toString()
      : map;
    return { text: code + mark + inlineMap(whole) };
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    return { text: text + mark, fault: describeThrown(error) };
  }
}

/**
 * Node takes only some TypeScript, and only in some versions and folders. Deno takes all but
 * that which is meant for CommonJS.
 */
async function compile(
  { url, text: given, emitted }: Extract<Question, { type: "compile" }>,
): Promise<Compiled | null> {
  const extension = /\.(\w+)$/.exec(new URL(url).pathname)![1];
  if (given !== undefined) {
    return { format: "module", source: await toJavaScript(given, extension) };
  }
  const text = await readText(url);
  if (isForCommonJs(text, extension, packageType(url))) {
    return {
      format: "commonjs",
      source: await toCommonJs(emitted || text, extension),
    };
  }
  return globalThis.Deno
    ? null
    : { format: "module", source: await toJavaScript(text, extension) };
}
