// What the stand-ins act on: one check's shared memory, and the copy of the code that
// is running just now.

import type { Budget } from "../core/budget.ts";
import type { PlainAccess } from "../core/bytes.ts";
import { place, type SourceLine } from "../core/lines.ts";
import { Memory, type Value } from "../core/memory.ts";
import type { Action, Phase } from "../core/operation.ts";
import {
  type Commons,
  type Observations,
  Records,
  type Scale,
  slotsOf,
} from "../core/system.ts";
import { Doubt, InputError, StartOver } from "../errors.ts";
import { Clock } from "./clock/clock.ts";
import { RandomDraws } from "./clock/random.ts";
import { SharedTimes } from "./clock/shared_times.ts";
import { SharedMemory } from "./memory/shared.ts";
import { Omissions } from "./omissions.ts";
import { Mail } from "./ports/steps.ts";
import { Agendas } from "./timers/steps.ts";
import { ScheduleVersion } from "./versions.ts";

export interface Caller {
  /** It tells the running call from others. */
  readonly id: number;
  /** Whether the call's result goes into a timeout and nowhere else. */
  readonly sizesTimeout: boolean;
}

/** A thread under the checker's control. */
export interface Thread {
  phase: Phase;
  /**
   * Takes a step, and returns its result. `kept` lists all that the caller still
   * needs of its arguments; without it, it needs them all.
   */
  step(action: Action, kept?: readonly unknown[]): Value;
  /** Reads shared bytes, or writes `bytes` to them. */
  access(access: PlainAccess, bytes?: readonly number[]): readonly number[];
  endAcquisition(): void;
  /** Stops the code for good. No `catch` of the user's can undo this. */
  fault(error: Error): never;
  /** Stops it as if it had returned. */
  halt(): never;
  /** Whether other threads can tell in which order it makes its plain accesses. */
  readonly showsPlainOrder: boolean;
  /** A fault that also voids the step at which the code was stopped. */
  veto(error: InputError | Doubt): never;
  /** The line of the user's that is running. */
  where(): SourceLine | undefined;
  caller(): Caller;
}

/** What a function of the platform does in a simulation. `target` is set under `new`. */
export type StandIn = (
  simulation: Simulation,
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

/**
 * Timers fire in the order in which they are due. Or each stands for work, so that a longer one of under a
 * second may pass a shorter one. Or those of under a second fire in any order.
 */
export type TimerRule = "ordered" | "work" | "any";

/** What is known of the code before it runs. */
export interface Setting {
  /** Whether it is a program, whose thread 1 is its main thread. */
  readonly isProgram?: boolean;
  readonly args?: readonly string[];
  readonly timers?: TimerRule;
  /** Whether views of its own buffers are watched. That is slower, and needed only once it posts one. */
  readonly mayPost?: boolean;
  /** Whether it imports this package's `mod.ts`. */
  readonly hasOurLocks?: boolean;
  /** The id of that module, if its locks run by their contract. */
  readonly contractModule?: number;
}

export class Simulation {
  /** Set while a thread runs, and not while code is loaded, set up or judged. */
  thread: Thread | undefined;
  /** The thread's id, from 1. The copy that runs `setup` first has 0. */
  id = 0;
  clock: Clock = new Clock();
  random: RandomDraws = new RandomDraws(this);
  /** By call: into how many parts its random values divide their range. */
  readonly parts: Map<number, number> = new Map();
  /** Called when something has been learnt that makes the table wrong. */
  onLearn: () => void = () => {};
  /** Called before a buffer is shared or transferred. */
  onChange: (buffer: unknown) => void = () => {};
  readonly shared: SharedMemory;
  readonly times: SharedTimes = new SharedTimes(this);
  readonly seen: Observations = {};
  readonly records: Records;
  readonly mail: Mail;
  readonly agendas: Agendas;
  readonly version: ScheduleVersion;
  readonly omissions: Omissions;
  /** Whether a buffer that is made now is shared. */
  sharing = false;
  /** Whether buffers from before the check count as shared. If not, they are unknown. */
  inherits = false;
  /** Variants may use no clock, random number or timer, and for them that is bad input. */
  hasPlatform = true;
  /** The buffers that are one thread's own. */
  readonly own = new WeakSet<object>();
  /** The checker's own proxies, which stand for ordinary objects. */
  readonly seeThrough = new WeakSet<object>();
  /** Set while a run is being told: it hears what only a trace needs. */
  narrator: ((kind: "step" | "output", text: string) => void) | undefined;
  /** Called when a buffer is used after the check has ended. */
  onLateUse: ((buffer: SharedArrayBuffer) => void) | undefined;

  #noise = 0;
  #failure: Error | undefined;

  constructor(
    readonly scale: Scale,
    readonly budget: Budget,
    readonly setting: Setting = {},
  ) {
    this.shared = new SharedMemory(new Memory(scale.threads), slotsOf(scale));
    this.records = new Records(scale);
    this.mail = this.records.get(Mail);
    this.agendas = this.records.get(Agendas);
    this.version = this.records.get(ScheduleVersion);
    this.omissions = this.records.get(Omissions);
  }

  /** The part of a system that the machine shares with this. */
  get commons(): Commons {
    const { scale, shared: { memory }, budget, seen, records } = this;
    return { ...scale, memory, budget, seen, records };
  }

  /** The rule by which timers fire just now. Once the code has started a worker, they no longer stand for work. */
  get timers(): TimerRule {
    const { timers = "ordered" } = this.setting;
    return timers === "work" && this.seen.mostThreads && !this.scale.replaying
      ? "ordered"
      : timers;
  }

  /** Whether a thread, counted from 0, runs a file from its top, and no harness's function. */
  startsFromEntry(thread: number): boolean {
    return this.setting.isProgram ||
      thread >= slotsOf(this.scale) - this.scale.workers;
  }

  get role(): "harness" | "main" | "worker" {
    if (!this.startsFromEntry(this.id - 1)) return "harness";
    return this.setting.isProgram && this.id === 1 ? "main" : "worker";
  }

  beginCopy(id: number): void {
    this.id = id;
    this.clock = new Clock();
    this.random = new RandomDraws(this);
    this.times.beginCopy();
    this.seed(id);
    this.shared.beginCopy();
  }

  /** Returns a function that makes this the running copy again, as it is now. */
  mark(): () => void {
    const { id } = this;
    const [clock, random] = [this.clock.copy(), this.random.copy()];
    const rewinds = [this.shared.mark(), this.times.mark()];
    return () => {
      this.beginCopy(id);
      [this.clock, this.random] = [clock.copy(), random.copy()];
      for (const rewind of rewinds) rewind();
    };
  }

  /**
   * Makes a buffer of the thread's own shared, and returns its space's number. `path` leads to
   * it in a message.
   */
  shareBuffer(buffer: SharedArrayBuffer, path?: string): number {
    const { shared } = this;
    if (!shared.spaceOf(buffer)) {
      if (!this.own.has(buffer)) {
        this.doubt("posts a shared buffer that it did not make");
      }
      if (!this.setting.mayPost) {
        this.fail(new StartOver({ lacks: "watched views" }));
      }
      this.onChange(buffer);
      this.guard(() => shared.adopt(buffer, this.id));
    }
    const space = shared.spaceOf(buffer)!;
    if (path !== undefined) shared.name(space, path);
    return space.number;
  }

  /** Hears of `a operator b`. */
  noteOperation(
    operator: string,
    a: unknown,
    b: unknown,
    result: unknown,
  ): void {
    if (this.clock.started) this.clock.derive(operator, a, b, result);
    this.random.use(operator, a, b);
  }

  /** Hears of a pure call that gives a number, such as `Math.floor`. */
  noteCall([first, ...rest]: readonly unknown[], result: Value): void {
    const isNear = (typeof first === "number" || typeof first === "bigint") &&
      Math.abs(Number(first) - Number(result)) <= 1;
    if (isNear && rest.length === 0 && this.clock.started) {
      this.clock.derive(undefined, first, undefined, result);
    }
    this.random.use("call", first, 0);
  }

  /** Starts the random numbers of import time or of `setup` afresh. */
  seed(seed: number): void {
    this.#noise = Math.imul(seed + 1, 0x9e37_79b1);
  }

  /** The next of those, by the mulberry32 generator. Stored schedules depend on these very numbers. */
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

  /** See `Kernel`. */
  requireArguments(name: string, areSound: unknown): void {
    if (!areSound) {
      this.doubt(`gives ${name} an argument that the runtime refuses`);
    }
  }
}
