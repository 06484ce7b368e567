// Lines of source code, and how messages name them.

/** A line of source code. */
export interface SourceLine {
  /** A path, or a URL where the code is not a local file. */
  readonly file: string;
  /** Counted from 1. */
  readonly line: number;
  /** The code on that line, where the file could be read. */
  readonly text?: string;
}

/** As in " at lock.ts:12", or nothing if the line is not known. */
export function place(at: SourceLine | undefined, word = "at"): string {
  return at ? ` ${word} ${shortName(at)}` : "";
}

export function shortName({ file, line }: SourceLine): string {
  return `${
    /^(?:data|inline):/.test(file) ? "inline" : file.split(/[\\/]/).at(-1)
  }:${line}`;
}

/** A call on a stack. Lines and columns count from 1. */
export type StackFrame = readonly [file: string, line: number, column: number];

/** Reads one line of an error's `stack`. That of code which `eval` made has the code's own name. */
export function parseFrame(text: string): StackFrame | undefined {
  const [, file, line, column] =
    /^ +at (?:async )?(?:.*? \()?(?:eval at .*, )?(.*):(\d+):(\d+)\)?$/.exec(
      text,
    ) ?? [];
  return file ? [file, Number(line), Number(column)] : undefined;
}

/** The frames of what has been thrown, innermost first. */
export function framesOfThrown(thrown: unknown): StackFrame[] {
  const { stack } = Object(thrown);
  return typeof stack === "string"
    ? stack.split("\n").map(parseFrame).filter((each) => each !== undefined)
    : [];
}
