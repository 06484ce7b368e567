// How the agent gets into a process that the checker does not start itself: by `NODE_OPTIONS`, which
// Deno reads too. The checker and the agent both use this file.

import { basename, join } from "node:path";
import { MARKER, PRELOAD } from "./protocol.ts";

export function followingVariables(
  folder: string,
  options = "",
): Record<string, string> {
  const flag = `--require ${JSON.stringify(join(folder, PRELOAD))}`;
  return {
    [MARKER]: folder,
    NODE_OPTIONS: options.includes(flag)
      ? options
      : `${flag} ${options}`.trim(),
  };
}

/** The arguments of a program, with leave to use the folder if it is a runtime that needs that. */
export function withAccess(
  program: unknown,
  words: readonly string[],
  folder: string,
): string[] {
  if (
    /^node(?:\.exe)?$/.test(basename(`${program}`)) &&
    words.includes("--permission")
  ) {
    return [
      `--allow-fs-read=${folder}`,
      `--allow-fs-write=${folder}`,
      ...words,
    ];
  }
  const [command, ...rest] = words;
  if (
    !/^deno(?:\.exe)?$/.test(basename(`${program}`)) ||
    !/^(?:run|test)$/.test(command)
  ) return [...words];
  const added = [["read", "R"], ["write", "W"]].flatMap(([name, letter]) => {
    // Beside a flag that allows all paths, one that lists some would narrow it.
    const allowsAll = new RegExp(
      `^(?:--allow-(?:all|${name})$|-[A-Zqr]*[A${letter}][A-Zqr]*$|-P|--permission-set)`,
    );
    return rest.some((word) => allowsAll.test(word))
      ? []
      : `--allow-${name}=${folder.replaceAll(",", ",,")}`;
  });
  return [command, ...added, ...rest];
}
