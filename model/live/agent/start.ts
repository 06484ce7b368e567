// What a worker is told as it starts. This file does nothing when it is imported.

import type { Plan } from "../protocol.ts";

/** The name under which the agent's own data travels beside the program's. */
export const KEY = "@mcs/lock live";

export interface Start {
  readonly plan: Plan;
  /** The memory that the agents of all threads share, by name. */
  readonly tables: Record<string, SharedArrayBuffer>;
  readonly slot: number;
  readonly hasStdin?: boolean;
  /** With `SHARE_ENV`, what the environment was, as JSON. */
  readonly environment?: string;
  /** On Node, the `execArgv` that the worker would have had, and the flags that were added. */
  readonly execArgv?: readonly string[];
  readonly flags?: readonly string[];
  /** On Deno, the module that the worker was asked to run. */
  readonly url?: string;
  /** On Deno, the script of a worker with `eval: true`. */
  readonly script?: string;
}

/** Where `boot.ts` leaves what the agent of a worker on Deno needs. */
export const booted: {
  start?: Start;
  /** The text of the worker's module, if that is a blob, which no hook can read. */
  text?: string;
  /** Hands the program the messages that came while it was loading. */
  release?: () => void;
  /** Whether those are still being kept. */
  isKeeping?: boolean;
} = {};
