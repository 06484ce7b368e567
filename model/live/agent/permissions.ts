// On Deno a test or a worker may give up permissions. The agent must keep its folder then, and a
// refusal is no longer the checker's doing.

import { start } from "./tables.ts";

const NAMES = [
  "read",
  "write",
  "net",
  "env",
  "sys",
  "run",
  "ffi",
  "import",
] as const;

/** The permissions that the program has given up, in whole or in part. */
export let renounced: readonly string[] = start.renounced ?? [];

type Options = Deno.PermissionOptions | undefined;

export function renouncedBy(options: Options): string[] {
  if (!options || options === "inherit") return [...renounced];
  return NAMES.filter((name) => {
    const given = options !== "none" && options[name];
    return renounced.includes(name) || given !== true && given !== "inherit";
  });
}

/** Returns a function that takes the permissions back. */
export function renounce(options: Options): () => void {
  const before = renounced;
  renounced = renouncedBy(options);
  return () => renounced = before;
}

export function noteRevoked(name: string): void {
  renounced = [...renounced, name];
}

/** The same options with leave to use the agent's folder, and to read `more`. */
export function withAgent(options: Options, ...more: URL[]): Options {
  if (!options || options === "inherit") return options;
  const given = options === "none" ? {} : options;
  const plus = (paths: typeof given.read, ...ours: (string | URL)[]) =>
    !paths ? ours : Array.isArray(paths) ? [...paths, ...ours] : paths;
  return {
    ...given,
    read: plus(given.read, __dirname, ...more),
    write: plus(given.write, __dirname),
  };
}
