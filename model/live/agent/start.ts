// What a worker is told as it starts. This file does nothing when it is imported.

import { join } from "node:path";
import type { Instructions } from "../protocol.ts";

/** The path of a file in the temporary folder, where the agent's bundle lies too. */
export function inFolder(name: string): string {
  return join(__dirname, name);
}

/** The name under which the agent's own data travels beside the program's. */
export const KEY = "@mcs/lock live";

export interface Start {
  readonly plan: Instructions;
  /** The memory that the agents of all threads share, by name. */
  readonly tables: Record<string, SharedArrayBuffer>;
  /** The key of the process. */
  readonly process: number;
  readonly slot: number;
  readonly isInRunner?: boolean;
  readonly hasStdin?: boolean;
  /** On Node, the `execArgv` that the worker would have had. */
  readonly execArgv?: readonly string[];
  /** On Deno, the permissions that the program has given up. */
  readonly renounced?: readonly string[];
  /** On Deno, the module that the worker was asked to run. */
  readonly url?: string;
  /** On Deno, the script of a worker with `eval: true`. */
  readonly script?: string;
}

/** Where `boot.ts` leaves what the agent of a worker on Deno needs. */
export const booted: {
  start?: Start;
  /** The worker's module, if that is a blob, which no hook can read. */
  blob?: { type: string; text: string };
  /** Hands the program the messages that came while it was loading. */
  release?: () => void;
  /** Whether those are still being kept. */
  isKeeping?: boolean;
} = {};
