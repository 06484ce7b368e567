// What one file says about one thing that the host offers. registry.ts lists them all.

import type { Callable, Replacement } from "./simulation.ts";

export interface Offer {
  /** A stand-in that has state, or calls the user's code: see host/kernel.ts. */
  readonly part?: Callable;
  /** The globals that are members of its part. Those with `$$` are what source/ prints. */
  readonly globals?: string;
  /** Real functions, each of which stands for the member of its part with the same name. */
  readonly functions?: readonly Redirection[];
  /** By built-in module: the member of its part that makes the exports from the real ones. */
  readonly modules?: Readonly<Record<string, string>>;
  /** Stand-ins that have no state and call nothing back, and so need no part. */
  readonly replacements?: readonly Replacement[];
  /** Globals that have a fixed value in place of the real one. */
  readonly values?: object;
  /** By built-in module, or under `globalThis`: the real functions that a thread may call. */
  readonly harmless?: Readonly<Record<string, Listing>>;
}

export type Redirection = readonly [
  holder: object | undefined,
  names: string | readonly symbol[],
  detail?: Detail,
];

export interface Detail {
  /** The member, if that has another name. */
  readonly member?: string;
  /** Says which calls go there, if not all do. `isMade` is whether the thread has the part yet. */
  when?(self: unknown, args: readonly unknown[], isMade: boolean): boolean;
}

/** In its lists `a.b` is a property, and `*` is all of a module. */
export type Listing = Partial<Record<Nature, string>>;

export type Nature =
  /** It is part of the language, and depends on nothing but what it is given. */
  | "pure"
  /** So too, and it looks at what its arguments are, but never into them. */
  | "shallow"
  /** It reads its arguments, so it gets copies of shared views, and making those is a plain read. */
  | "reader"
  /** A reader whose objects have state that cannot be seen. */
  | "stateful"
  /** A reader that prints. It is not called, as a replay would do so thousands of times. */
  | "silent"
  /** It reads a file or a setting of the host. It is called once, and its answer is kept. */
  | "query";
