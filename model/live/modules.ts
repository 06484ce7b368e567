// Answers what a run asks about modules, and keeps the answers for the next run.

import remapping from "@jridgewell/remapping";
import { encodedMap } from "@jridgewell/trace-mapping";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { describeThrown } from "../errors.ts";
import {
  nameOf,
  packageType,
  readText,
  resolveImport,
} from "../source/read.ts";
import { mapOf, noteSourceMap } from "../source/source_maps.ts";
import {
  isForCommonJs,
  toCommonJs,
  toJavaScript,
} from "../source/typescript.ts";
import { type Compiled, type Message, REWRITTEN } from "./protocol.ts";
import { rewrite } from "./rewrite.ts";

type Question = Extract<Message, { type: "rewrite" | "resolve" | "compile" }>;

export class Modules {
  /** What could not be rewritten, in sentences. */
  readonly warnings: Set<string> = new Set();
  readonly #rewritten = new Map<string, string>();
  readonly #compiled = new Map<string, Promise<Compiled | null>>();

  async answer(question: Question): Promise<string | Compiled | null> {
    if (question.type === "resolve") {
      const { specifier, parent } = question;
      const url = await resolveImport(specifier, parent).catch(() => "");
      return url.startsWith("file:") && existsSync(new URL(url)) ? url : null;
    }
    const { url } = question;
    if (question.type === "compile") {
      if (!this.#compiled.has(url)) {
        this.#compiled.set(url, compile(question).catch(() => null));
      }
      return await this.#compiled.get(url)!;
    }
    const { hash, text } = question;
    const key = `${hash} ${url}`;
    if (text !== undefined) this.#rewritten.set(key, this.#rewrite(url, text));
    return this.#rewritten.get(key) ?? null;
  }

  #rewrite(url: string, text: string): string {
    const file = nameOf(url);
    try {
      const code = rewrite(text);
      noteSourceMap(file, text);
      const map = code.generateMap({
        source: url,
        hires: "boundary",
        includeContent: true,
      }).toString();
      // Deno follows a file's own map in a stack trace, and Node does not.
      const own = globalThis.Deno && mapOf(file);
      const whole = own
        ? remapping(
          [map, { ...encodedMap(own), sources: own.resolvedSources }],
          () => null,
        ).toString()
        : map;
      const data = Buffer.from(whole).toString("base64");
      return `${code}\n${REWRITTEN}\n//# sourceMappingURL=data:application/json;base64,${data}`;
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      this.warnings.add(
        `No race is looked for in ${file}, which the checker cannot parse: ${
          describeThrown(error)
        }.`,
      );
      return `${text}\n${REWRITTEN}\n`;
    }
  }
}

/**
 * Node takes only some TypeScript, and only in some versions and folders. Deno takes all but
 * that which is meant for CommonJS.
 */
async function compile(
  { url, emitted }: Extract<Question, { type: "compile" }>,
): Promise<Compiled | null> {
  const extension = /\.(\w+)$/.exec(new URL(url).pathname)![1];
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
