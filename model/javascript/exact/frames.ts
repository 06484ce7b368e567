// The stack of instrumented code: environments of variables, and the frames that are at a call.

import type { FunctionInfo } from "../source/unit.ts";
import type { Compiled } from "./library.ts";

/**
 * Gives a variable's value by its index, and throws if it is not initialised. With the
 * complement of the index it sets the variable.
 */
export type Reader = (index: number, value?: unknown) => unknown;

/** One run of a block or of a function, with its variables. */
export interface Environment {
  readonly code: Compiled;
  readonly id: number;
  readonly outer: Environment | undefined;
  /** How many environments its sandbox had made before it. */
  readonly serial: number;
  readonly read: Reader;
  /** The environment of the function that it is in, which alone has the rest. */
  readonly frame: Environment;
  readonly fn: FunctionInfo | undefined;
  readonly temps: readonly unknown[];
  /** Of a generator: where it last yielded, and whether it has ended. */
  readonly paused: Position | undefined;
  readonly finished: boolean;
  /** Of a module: which variables have been read, by index. */
  readonly wasRead: boolean[];
}

export interface Position {
  readonly scope: Environment;
  readonly site: number;
}

/** A frame that is at a site, and what it has called there. */
export class Entry implements Position {
  /** The function that may enter straight from here. An accessor can be any. */
  expects: FunctionInfo | "any" | undefined;
  /** The frame that did. Any other frame above has something unseen beneath it. */
  entered: Environment | undefined;
  constructs = false;
  /** Whether the callee is the checker's, and may take one step with no state but `held`. */
  leaf = false;
  /** Whether it has taken that step. */
  spent = false;
  /** What the callee has been given, where no frame of its own shows that. */
  held: readonly unknown[] | undefined;

  constructor(
    readonly below: Entry | undefined,
    readonly scope: Environment,
    readonly site: number,
  ) {}
}
