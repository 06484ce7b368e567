// What one file says about one thing that the host offers. registry.ts lists them all.

import type { Replacement } from "./simulation.ts";

export interface Offer {
  /** The globals that are members of its part. Those with `$$` are what source/ prints. */
  readonly globals?: string;
  /** Real functions, each of which stands for the member of its part with the same name. */
  readonly functions?: readonly Redirection[];
  /** By built-in module: the member of its part that makes the exports from the real ones. */
  readonly modules?: Readonly<Record<string, string>>;
  /** Stand-ins that have no state and call nothing back, and so need no part. */
  readonly replacements?: readonly Replacement[];
}

/** Where the real functions are, their names, and the member if that has another. */
export type Redirection = readonly [
  holder: object | undefined,
  names: string,
  member?: string,
];
