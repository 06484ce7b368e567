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
