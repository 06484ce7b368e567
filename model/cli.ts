/**
 * The checker's command. Run it with `--help` for its flags.
 *
 * ```sh
 * deno run -R jsr:@mcs/lock/cli verify my_unlock.ts
 * ```
 *
 * @module
 */

import process from "node:process";
import { HELP, VERSION } from "./cli/help.ts";
import { isProgram, type Launch, launchOf } from "./cli/launch.ts";
import { print, printError } from "./cli/terminal.ts";
import { InputError } from "./errors.ts";

const BAD_INPUT = 2;
const INCONCLUSIVE = 3;

async function dispatch(launch: Launch): Promise<number> {
  const [name, ...args] = launch.args;
  if (
    name === "help" ||
    ownArguments(launch.args).some((a) => a === "--help" || a === "-h")
  ) {
    await print(HELP);
    return 0;
  }
  if (name === "--version") {
    await print(VERSION);
    return 0;
  }
  if (name === "verify") {
    return (await import("./cli/verify.ts")).run(args, launch);
  }
  if (name === "run") return (await import("./cli/run.ts")).run(args, launch);
  if (name === "cache") {
    return (await import("./cli/cache.ts")).run(args, launch);
  }
  const problem = name ? `Unknown command "${name}"` : "No command given";
  throw new InputError(`${problem}: expected verify, run or cache; see --help`);
}

/** Those after `--` are the program's. */
function ownArguments(args: string[]): string[] {
  return args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
}

async function main(): Promise<number> {
  try {
    return await dispatch(launchOf(process.argv.slice(2), import.meta.url));
  } catch (error) {
    // Beside a package.json, Deno takes packages only from node_modules.
    if (
      globalThis.Deno &&
      /npm:.*node_modules|node_modules.*npm:/s.test(`${error}`)
    ) {
      await printError(
        `error: The checker's packages are not installed. Run "deno install", or give Deno the flag --node-modules-dir=auto.\n${
          (error as Error).message
        }`,
      );
      return BAD_INPUT;
    }
    const expected = error instanceof InputError;
    await printError(
      expected
        ? `error: ${error.message}`
        : `internal error: ${(error as Error)?.stack ?? error}`,
    );
    // Never 1, which says that the lock is broken.
    return expected ? BAD_INPUT : INCONCLUSIVE;
  }
}

// Exits outright: a thread that loops forever may still be there.
if (isProgram(import.meta)) process.exit(await main());
