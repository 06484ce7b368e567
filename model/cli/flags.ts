import { parseArgs } from "node:util";
import { InputError } from "../errors.ts";

export interface Flags {
  readonly positionals: string[];
  text(name: string): string | undefined;
  /** Of a flag that may be repeated. */
  all(name: string): string[];
  number(name: string): number | undefined;
  has(name: string): boolean;
}

/** Parses flags that take a value, and switches that take none. */
export function parseFlags(
  args: string[],
  valued: string[],
  switches: string[],
): Flags {
  const options = Object.fromEntries([
    ...valued.map((name) => [name, { type: "string" }]),
    ...switches.map((name) => [name, { type: "boolean" }]),
  ]);
  // Not strict, which would take the value in `--seed -5` for a flag.
  const { values, positionals, tokens } = parseArgs({
    args,
    options,
    strict: false,
    tokens: true,
  });
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value } = token;
    if (!Object.hasOwn(options, name)) {
      throw new InputError(`Unknown flag ${rawName}; see --help`);
    }
    if (
      valued.includes(name)
        ? !value || value.startsWith("--")
        : value !== undefined
    ) {
      throw new InputError(
        `${rawName} ${valued.includes(name) ? "needs a" : "takes no"} value`,
      );
    }
  }
  const text = (name: string) =>
    (values as Record<string, string | undefined>)[name];
  return {
    positionals,
    text,
    all: (name) =>
      tokens.flatMap((token) =>
        token.kind === "option" && token.name === name ? token.value! : []
      ),
    number: (name) => name in values ? numberIn(text(name)!, name) : undefined,
    has: (name) => name in values,
  };
}

export function numberIn(text: string, flag: string): number {
  const number = Number(text.replaceAll("_", ""));
  if (text.trim() !== "" && !Number.isNaN(number)) return number;
  throw new InputError(`--${flag} takes a number, got "${text}"`);
}
