// Runs plain functions one step at a time: call the function, answer its steps from a
// script, and stop it at the first step past the script.

import type { Budget } from "../core/budget.ts";
import {
  addressesOf,
  type Block,
  MAX_PLAIN_BYTES,
  type PlainAccess,
  tooManyBytes,
} from "../core/bytes.ts";
import { place, type SourceLine } from "../core/lines.ts";
import type { Value } from "../core/memory.ts";
import {
  type Action,
  isSample,
  type Kind,
  type Operation,
  operation,
  type Phase,
  sameOperation,
} from "../core/operation.ts";
import {
  type Ending,
  type Frontier,
  type Move,
  NO_SITE,
  type Script,
  type Site,
} from "../core/table.ts";
import {
  describeThrown,
  Doubt,
  type InputError,
  Interrupted,
  StartOver,
} from "../errors.ts";
import type { Thread } from "../host/simulation.ts";
import { beat } from "./heartbeat.ts";
import { isStandInFault, lineOf, lineOfThrow, userFrames } from "./stack.ts";

/** Unwinds the user's function. Not an Error, which would capture a stack. */
export const STOP: object = Object.freeze({
  message: "The checker paused this thread",
});

export const RECURSION = "Cannot fold the recursion";

/** Where a run of plain accesses is cut into steps, besides in a spin. */
export type Granularity = "block" | "write" | "access";

/** How a replay looks into the code that it runs. */
export interface Probe {
  /** Called as the code makes the script's move of this number, from 0. */
  onMove?(move: Move, number: number): void;
  /** Called for each access of a `plain` move. */
  onAccess?(): void;
  /** Called at the first step past the script. Returns its site. */
  onFrontier(op: Operation, kept: readonly unknown[] | undefined): Site;
  caller: Thread["caller"];
  where?: Thread["where"];
}

export interface Plan {
  readonly script: Script;
  readonly granularity: Granularity;
  /** The memory for a last move that is `plain`, and has no block yet. */
  readonly peek?: (address: number) => number;
  readonly budget?: Budget;
  /** Called at each step past the script. It may give a move with which to go on. */
  readonly onward?: (frontier: Frontier) => Move | undefined;
}

/** A spin on plain reads is cut off once it has made this many more than it has bytes. */
const SPIN = 64;

export class Replay implements Thread {
  /** How many of the script's moves the code has made. */
  followed = 0;
  phase: Phase = "outside";
  /** Whether an acquisition has ended since the last move. */
  ended = false;
  /** The block that a last move made with `peek`. */
  recorded: Recording | undefined;
  probe!: Probe;

  readonly #plan: Plan;
  #stretch = -1;
  #moves: readonly Move[] = [];
  #index = 0;
  #iterationsLeft = 0;
  #frontier: Frontier | undefined;
  #strays = 0;
  /** The block under way, and how many of its accesses have been made. */
  #block: Block | undefined;
  #accesses = 0;

  constructor(plan: Plan) {
    this.#plan = plan;
    this.#nextIteration();
  }

  /** Calls `thread`, which returns how it ends. */
  run(thread: () => Ending | undefined): this {
    try {
      const ending = thread();
      this.#frontier ??= { op: this.#bare("return"), site: NO_SITE, ending };
    } catch (thrown) {
      this.#frontier ??= this.#thrown(thrown);
    }
    const { error } = this.#frontier;
    if (error instanceof Interrupted || error instanceof StartOver) throw error;
    return this;
  }

  get frontier(): Frontier {
    return this.#frontier!;
  }

  get stopped(): boolean {
    return this.#frontier !== undefined;
  }

  /** Whether the code made every move of the script. */
  get complete(): boolean {
    return this.#stretch === this.#plan.script.length;
  }

  step(action: Action, kept?: readonly unknown[]): Value {
    const op = operation(action, this.phase);
    if (this.#frontier) return this.#stray(op);
    this.#block = undefined;
    return this.#move(op, kept).result;
  }

  access(access: PlainAccess, bytes?: readonly number[]): readonly number[] {
    if (this.#frontier) throw STOP;
    if (!this.#block || this.#isBlockOver()) {
      const { block } = this.#move(this.#bare("plain"), undefined);
      this.#block = block ?? (this.recorded = new Recording(this.#plan.peek!));
      this.#accesses = 0;
    }
    this.probe.onAccess?.();
    if (this.#block === this.recorded) {
      if (!this.recorded.add(access, bytes)) this.fault(tooManyBytes());
    }
    const made = this.#block.accesses[this.#accesses++];
    if (
      made.address !== access.address || made.length !== access.length ||
      made.writes !== access.writes ||
      bytes?.some((byte, i) => byte !== made.bytes![i])
    ) {
      // The code has left the script, which makes it incomplete.
      this.#stretch = NaN;
      this.#stop({ op: this.#bare("plain"), site: NO_SITE });
    }
    return made.bytes!;
  }

  endAcquisition(): void {
    if (this.#frontier) return;
    this.phase = "outside";
    this.ended = true;
  }

  get showsPlainOrder(): boolean {
    return this.#plan.granularity !== "block";
  }

  halt(): never {
    return this.#stop({ op: this.#bare("return"), site: NO_SITE });
  }

  /** Stops the code in a loop that can never end. */
  hang(): never {
    return this.#stop({
      op: this.#bare("hang"),
      site: { id: 0, at: lineOf(userFrames()) },
    });
  }

  /** Notes work, and stops the code if time is up. */
  spend(work: number): void {
    try {
      this.#plan.budget?.spend(work);
    } catch (error) {
      this.fault(error as Error);
    }
  }

  fault(error: Error): never {
    return this.#stop({ op: this.#bare("fault"), site: NO_SITE, error });
  }

  veto(error: InputError | Doubt): never {
    this.#frontier = undefined;
    return this.fault(error);
  }

  where(): SourceLine | undefined {
    return this.probe.where?.() ?? lineOf(userFrames());
  }

  caller(): ReturnType<Thread["caller"]> {
    return this.probe.caller();
  }

  #move(op: Operation, kept: readonly unknown[] | undefined): Move {
    let move = this.#moves[this.#index];
    if (!move || !fits(op, move.op)) {
      const frontier = { op, site: this.probe.onFrontier(op, kept) };
      move = (this.complete && this.#plan.onward?.(frontier)) ||
        this.#stop(frontier);
      this.recorded = undefined;
    } else if (++this.#index === this.#moves.length) this.#nextIteration();
    this.ended = false;
    this.probe.onMove?.(move, this.followed);
    if ((++this.followed & 0x3ff) === 0) {
      beat();
      this.spend(2 ** 14);
    }
    return move;
  }

  #isBlockOver(): boolean {
    const { accesses, found, left } = this.#block!;
    if (this.#block !== this.recorded) {
      return this.#accesses === accesses.length;
    }
    const { granularity } = this.#plan;
    return granularity === "access" ||
      (granularity === "write" && left.size > 0) ||
      accesses.length >= SPIN + 4 * (found.size + left.size);
  }

  #stop(frontier: Frontier): never {
    this.#frontier ??= frontier;
    this.#moves = [];
    throw STOP;
  }

  /**
   * Answers a step from a `catch` or `finally` that ran because we stopped the
   * code, which only happens if that is not instrumented. It counts for nothing. A
   * loop that swallows every throw ends only on the right result, so guess at one.
   */
  #stray({ kind, value, expected, count }: Operation): Value {
    const operand = /^(?:wait|compare)/.test(kind) ? expected : count || value;
    const noise = Math.imul(++this.#strays, 0x9e37_79b1) >>> 24;
    if (this.#strays < 4 || noise % 8 === 0) throw STOP;
    if (kind === "wait") return noise % 3;
    if (noise % 8 === 1) return operand;
    const guess = noise % 2 === 0 ? noise % 3 : noise >> 3;
    return typeof operand === "bigint" ? BigInt(guess) : guess;
  }

  #thrown(thrown: unknown): Frontier {
    if (thrown instanceof Doubt || thrown instanceof StartOver) {
      return { op: this.#bare("fault"), site: NO_SITE, error: thrown };
    }
    const site = { id: 0, at: lineOfThrow(thrown) };
    const message = describeThrown(thrown);
    const overflows = message.includes("RangeError: Maximum call stack");
    if (!overflows && !isStandInFault(thrown)) {
      return { op: this.#bare("throw"), site, message };
    }
    const error = new Doubt(
      overflows
        ? `${RECURSION}${
          place(site.at)
        }: it overflows the stack; write it as a loop`
        : `One of the checker's stand-ins fails${
          place(site.at, "near")
        }, perhaps on a bad argument (${message})`,
    );
    return { op: this.#bare("fault"), site, error };
  }

  #nextIteration(): void {
    const { script } = this.#plan;
    this.#index = 0;
    if (--this.#iterationsLeft > 0) return;
    while (++this.#stretch < script.length) {
      const { moves, times } = script[this.#stretch];
      if (times === 0 || moves.length === 0) continue;
      this.#moves = moves;
      this.#iterationsLeft = times;
      return;
    }
    this.#moves = [];
  }

  #bare(kind: Kind): Operation {
    return operation({ kind }, this.phase);
  }
}

/** The choices of time and chance depend on the search, and not on the code. */
function fits(op: Operation, scripted: Operation): boolean {
  return isSample(op)
    ? op.kind === scripted.kind && op.phase === scripted.phase &&
      op.isJitter === scripted.isJitter
    : sameOperation(op, scripted);
}

/** A block that is being made, on the memory of some state. */
class Recording implements Block {
  readonly found = new Map<number, number>();
  readonly left = new Map<number, number>();
  readonly accesses: PlainAccess[] = [];
  readonly #peek: (address: number) => number;

  constructor(peek: (address: number) => number) {
    this.#peek = peek;
  }

  /** Returns false past the limit. */
  add(access: PlainAccess, bytes: readonly number[] | undefined): boolean {
    const { found, left } = this;
    const addresses = addressesOf(access);
    bytes?.forEach((byte, i) => left.set(addresses[i], byte));
    bytes ??= addresses.map((address) => {
      if (!left.has(address) && !found.has(address)) {
        found.set(address, this.#peek(address));
      }
      return left.get(address) ?? found.get(address)!;
    });
    this.accesses.push({ ...access, bytes });
    return Math.max(found.size, left.size) <= MAX_PLAIN_BYTES;
  }
}
