// The command's output.

import { writeFileSync } from "node:fs";
import process from "node:process";
import { InputError } from "../errors.ts";
import { printable } from "../report/text.ts";

export function print(text: string): Promise<void> {
  return write(process.stdout, `${text}\n`);
}

export function printError(text: string): Promise<void> {
  return write(process.stderr, `${printable(text)}\n`);
}

export function wantsColor(): boolean {
  const refused = globalThis.Deno ? Deno.noColor : process.env.NO_COLOR;
  return Boolean(process.stdout.isTTY) && !refused;
}

let ticker: ReturnType<typeof setInterval> | undefined;

/** Keeps one line on stderr, with the time so far, if that is a terminal. An empty text clears it. */
export function showProgress(text: string): void {
  if (!process.stderr.isTTY) return;
  const show = () =>
    process.stderr.write(
      `\r${
        (text && `${text}, ${Math.round(performance.now() / 1000)} s`).padEnd(
          76,
        )
      }\r`,
    );
  clearInterval(ticker);
  if (text) ticker = setInterval(show, 1000);
  show();
}

export function save(path: string, content: string): void {
  try {
    writeFileSync(path, content);
  } catch (error) {
    throw new InputError(`Cannot write ${path}: ${(error as Error).message}`);
  }
}

/** Resolves once the text is out, or the reader of a pipe has gone. */
export function write(
  stream: typeof process.stdout | typeof process.stderr,
  text: string | Uint8Array,
): Promise<void> {
  return new Promise((resolve) => {
    if (stream.listenerCount("error") === 0) stream.on("error", () => {});
    stream.write(text, () => resolve());
  });
}
