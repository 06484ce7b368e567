// The files in this folder are parts of the platform whose state must be seen, or
// which call the user's code. Each exports one function that closes over nothing. The
// checker instruments its text like a user's, and runs it in the thread's own copy of
// the world, so its frames and objects are fingerprinted with the rest.

import type { AsyncWait, OwnWord } from "../atomics.ts";

// deno-lint-ignore no-explicit-any
export type Any = any;

/** What the parts may ask of the checker. */
export interface Host {
  /** Another part, which is made on first use. */
  part(name: "loop" | "promises" | "events" | "resources"): Any;
  has(name: "loop"): boolean;
  /** Whether a thread is running, as opposed to an import or `setup`. */
  inThread(): boolean;
  /** Lets the search pick the next task. See `Operation` for the arguments. */
  idle(seats: number, timed: number, ready: number): number;
  beginWait(seat: number, args: unknown[]): AsyncWait;
  ownWord(view: unknown, index: number): OwnWord;
  /** `Atomics.notify`, but for the thread's waits on words of its own. */
  notify(view: unknown, index: unknown, count: unknown): number;
  /** The virtual time, or `undefined` if the code has never read it. */
  time(): number | undefined;
  /** Lets a timeout expire that was set at `since`. */
  expire(since: number | undefined, timeout: number): void;
  /** Whether a function is known to do nothing. */
  isEmpty(fn: unknown): boolean;
  requirePlatform(name: string): void;
  doubt(deed: string): never;
}
