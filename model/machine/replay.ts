// Runs plain functions one step at a time, with no generators: call the function,
// answer its steps from a script, and stop it at the first step past the script.

import { describeThrown, Doubt, type InputError } from "./errors.ts";
import type { Value } from "./memory.ts";
import {
  type Kind,
  type Move,
  NO_WORD,
  type Operation,
  type Phase,
} from "./operation.ts";
import type { Routine } from "./program.ts";
import { beat, userCodeEnds, userCodeStarts } from "./pulse.ts";
import {
  type Callee,
  NO_SITE,
  place,
  type Site,
  siteOf,
  siteOfThrow,
} from "./site.ts";

/** Some moves, `times` over. */
export interface Stretch {
  readonly moves: readonly Move[];
  readonly times: number;
}

export type Script = readonly Stretch[];

/** What the code wanted to do when it was stopped. */
export interface Frontier {
  readonly op: Operation;
  readonly site: Site;
  /** What a `"throw"` says. */
  readonly message?: string;
  /** What a `"fault"` raises. */
  readonly error?: InputError | Doubt;
}

/** A summarised call. It began and ended at these values of `followed`. */
export interface Call {
  readonly start: number;
  readonly end: number;
  readonly depth: number;
  readonly result: unknown;
}

/** Unwinds the user's function. Not an Error, which would capture a stack. */
const STOP = Object.freeze({ message: "The checker paused this thread" });

export class Replay {
  /** The replay that is running, if any. */
  static current: Replay | undefined;

  /** How many of the script's moves the code has made. */
  followed = 0;
  phase: Phase = "outside";
  passage = 0;
  /** The thread's virtual clock, in milliseconds. */
  time = 0;
  /** The value of `followed` when the code last read that clock. */
  clockReadAt = -1;
  /** Where the summarised calls under way began, and the last that returned. */
  readonly openCalls: number[] = [];
  lastCall: Call | undefined;

  readonly #script: Script;
  readonly #locate: boolean;
  #stretch = -1;
  #moves: readonly Move[] = [];
  #index = 0;
  #turnsLeft = 0;
  #frontier: Frontier | undefined;
  #strays = 0;

  /** Without `locate` the frontier has no site, which saves a stack trace. */
  constructor(routine: Routine, id: number, script: Script, locate = true) {
    this.#script = script;
    this.#locate = locate;
    this.#nextTurn();
    Replay.current = this;
    userCodeStarts();
    try {
      routine(id);
      this.#frontier ??= { op: this.#bare("return"), site: NO_SITE };
    } catch (thrown) {
      this.#frontier ??= this.#thrown(thrown);
    } finally {
      Replay.current = undefined;
      userCodeEnds();
    }
  }

  get frontier(): Frontier {
    return this.#frontier!;
  }

  /** Whether the code made every move of the script. */
  get complete(): boolean {
    return this.#stretch === this.#script.length;
  }

  /** Takes a step for the code that called `callee`, and returns its result. */
  step(kind: Kind, word: number, a: Value, b: Value, callee?: Callee): Value {
    if (this.#index < this.#moves.length) {
      const { op, result } = this.#moves[this.#index];
      if (
        op.kind === kind && op.word === word && op.a === a && op.b === b &&
        op.phase === this.phase && op.passage === this.passage
      ) {
        if ((++this.followed & 0xfff) === 0) beat();
        if (++this.#index === this.#moves.length) this.#nextTurn();
        return result;
      }
    }
    if (this.#frontier) return this.#stray(kind, a);
    const { phase, passage } = this;
    return this.#stop({
      op: { kind, word, a, b, phase, passage },
      site: callee && this.#locate ? siteOf(callee) : NO_SITE,
    });
  }

  /** Stops the code for good. No `catch` of the user's can undo this. */
  fault(error: InputError | Doubt): never {
    return this.#stop({ op: this.#bare("fault"), site: NO_SITE, error });
  }

  /** A fault that also voids the step at which the code was stopped. */
  veto(error: InputError | Doubt): never {
    this.#frontier = undefined;
    return this.fault(error);
  }

  #stop(frontier: Frontier): never {
    this.#frontier ??= frontier;
    this.#moves = [];
    throw STOP;
  }

  /**
   * Answers a step from a `catch` or `finally` that ran because we stopped the
   * code. It counts for nothing. A loop that swallows every throw ends only on
   * the right result, so guess at one.
   */
  #stray(kind: Kind, operand: Value): Value {
    const noise = Math.imul(++this.#strays, 0x9e37_79b1) >>> 24;
    if (this.#strays < 4 || noise % 8 === 0) throw STOP;
    if (kind === "wait") return noise % 3;
    if (noise % 8 === 1) return operand;
    const guess = noise % 2 === 0 ? noise % 3 : noise >> 3;
    return typeof operand === "bigint" ? BigInt(guess) : guess;
  }

  #thrown(thrown: unknown): Frontier {
    const site = siteOfThrow(thrown);
    const message = describeThrown(thrown);
    if (!message.includes("RangeError: Maximum call stack")) {
      return { op: this.#bare("throw"), site, message };
    }
    const error = new Doubt(
      `Cannot fold the recursion${
        place(site.at)
      }: it overflows the stack; write it as a loop`,
    );
    return { op: this.#bare("fault"), site, error };
  }

  #nextTurn(): void {
    this.#index = 0;
    if (--this.#turnsLeft > 0) return;
    while (++this.#stretch < this.#script.length) {
      const { moves, times } = this.#script[this.#stretch];
      if (times === 0 || moves.length === 0) continue;
      this.#moves = moves;
      this.#turnsLeft = times;
      return;
    }
    this.#moves = [];
  }

  #bare(kind: Kind): Operation {
    const { phase, passage } = this;
    return { kind, word: NO_WORD, a: 0, b: 0, phase, passage };
  }
}

/** The running replay, for code that has no meaning outside one. */
export function running(): Replay {
  if (Replay.current) return Replay.current;
  throw new Error("Cannot take a step outside lock() or unlock()");
}
