// What the stand-ins act on: one check's shared memory, and the copy of the code that
// is running just now.

import { Doubt, InputError } from "../errors.ts";
import { place, type SourceLine } from "../lines.ts";
import type { PlainAccess } from "../objects/bytes.ts";
import type { Value } from "../objects/memory.ts";
import type { Kind, Phase } from "../machine/operation.ts";
import { Clock, PUNCTUAL } from "./clock.ts";
import type { SharedMemory } from "./shared.ts";

/** A thread under the checker's control. */
export interface Thread {
  phase: Phase;
  /**
   * Takes a step, and returns its result. `kept` lists all that the caller still
   * needs of its arguments; without it, it needs them all.
   */
  step(
    kind: Kind,
    word: number,
    a?: Value,
    b?: Value,
    c?: number,
    kept?: readonly unknown[],
  ): Value;
  /** Reads shared bytes, or writes `bytes` to them. */
  access(access: PlainAccess, bytes?: readonly number[]): readonly number[];
  endPassage(): void;
  /** Stops the code for good. No `catch` of the user's can undo this. */
  fault(error: InputError | Doubt): never;
  /** A fault that also voids the step at which the code was stopped. */
  veto(error: InputError | Doubt): never;
  /** The line of the user's that is running. */
  where(): SourceLine | undefined;
  /** A number that tells the running call from others, and whether it only sizes a timeout. */
  caller(): { id: number; sizesTimeout: boolean };
}

/** What a function of the platform does in a world. `target` is set under `new`. */
export type StandIn = (
  world: World,
  // deno-lint-ignore no-explicit-any
  self: any,
  // deno-lint-ignore no-explicit-any
  args: any[],
  target?: Callable,
) => unknown;

// deno-lint-ignore ban-types
export type Callable = Function;

/** A function of the platform, by where it is found, and its stand-in. */
export type Replacement = readonly [
  holder: object | undefined,
  key: PropertyKey,
  standIn: StandIn,
];

export class World {
  /** Set while a thread runs, and not while code is loaded, set up or judged. */
  thread: Thread | undefined;
  /** The thread's id, from 1. The copy that runs `setup` first has 0. */
  id = 0;
  clock: Clock = new Clock(PUNCTUAL);
  /** Whether a buffer that is made now is shared. */
  sharing = false;
  /** Whether buffers from before the check count as shared. If not, they are unknown. */
  inherits = false;
  /** Variants may use no clock, dice or timer, and for them that is bad input. */
  hasPlatform = true;
  /** The buffers that are one thread's own. */
  readonly own = new WeakSet<object>();
  /** Called when a buffer is used after the check has ended. */
  onLateUse: ((buffer: SharedArrayBuffer) => void) | undefined;

  #noise = 0;
  #failure: Error | undefined;

  constructor(readonly shared: SharedMemory) {}

  /** Starts the random numbers of import time or of `setup` afresh. */
  seed(seed: number): void {
    this.#noise = Math.imul(seed + 1, 0x9e37_79b1);
  }

  /** The next of those, by the mulberry32 generator. */
  draw(): number {
    let x = this.#noise = this.#noise + 0x6d2b_79f5 | 0;
    x = Math.imul(x ^ x >>> 15, x | 1);
    x ^= x + Math.imul(x ^ x >>> 7, x | 61);
    return ((x ^ x >>> 14) >>> 0) / 2 ** 32;
  }

  /** Ends the check as inconclusive. */
  doubt(deed: string, why = "which the checker cannot model"): never {
    const { thread } = this;
    const who = thread ? "A thread" : "The harness";
    return this.fail(
      new Doubt(`${who} ${deed}${place(thread?.where())}, ${why}`),
    );
  }

  /** Throws one of the checker's own errors, such that no `catch` can hide it. */
  fail(error: Error): never {
    this.thread?.fault(error);
    throw this.#failure ??= error;
  }

  /** Does work of the checker's inside a stand-in. */
  guard<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof Doubt || error instanceof InputError) {
        this.fail(error);
      }
      throw error;
    }
  }

  /** Throws it again, once the code that it was thrown into has ended. */
  rethrow(): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure;
  }

  /** Refuses what a variant may not call. */
  requirePlatform(name: string, why: string): void {
    const { thread } = this;
    if (this.hasPlatform || !thread) return;
    const where = place(thread.where());
    thread.fault(new InputError(`The code calls ${name}${where}, ${why}`));
  }
}
