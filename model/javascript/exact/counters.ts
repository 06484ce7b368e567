// Which values of a counter are alike. Code that counts its iterations has a new state at
// every iteration, so values that it cannot tell apart must be one state.
//
// Nothing is taken on trust. The instrumentation reports every use of a counter, and
// a use that would tell two merged values apart starts the check over without that
// merge. So the table that a proof ends on has seen no such use.

import { StartOver } from "../../errors.ts";
import type { SourceLine } from "../../core/lines.ts";

/** Shorter runs of values between two comparisons are not worth leaving out. */
const MIN_GAP = 8;
const MAX_MARKS = 256;
const MAX_RESTARTS = 24;
const MAX_MODULUS = 4096;

export class Counter {
  /** Whether any of its values are merged. That begins once it is seen to run away. */
  merging = false;

  /** The values that it is compared with. */
  readonly #marks = new Set<number>();
  /** 1 if it only goes up, -1 if only down, `NaN` if both, and 0 until it moves. */
  #direction = 0;
  /** What each update adds, or `NaN` if that varies. */
  #step = 0;
  /** Its remainders by this are looked at. */
  #modulus = 1;
  /** Whether its value has had any effect but on itself and on other such counters. */
  #matters = false;
  /** The counters that have been added to it. */
  readonly #addends = new Set<Counter>();
  #gaps: "untried" | "open" | "closed" = "untried";
  #exact = false;
  #restarts = 0;
  readonly #ledger: Ledger;

  constructor(
    readonly name: string,
    readonly at: SourceLine | undefined,
    ledger: Ledger,
  ) {
    this.#ledger = ledger;
  }

  /** A key that two values share only if the code cannot tell them apart. */
  classOf(value: number): string {
    if (!this.merging) return `${value}`;
    const remainder = this.#modulus > 1 ? value % this.#modulus : "";
    if (this.#isPast(value)) return `past ${remainder}`;
    const last = this.lastInGap(value);
    return last === undefined ? `${value}` : `until ${last}`;
  }

  /**
   * If a value lies well between two marks: the last one that it will take before it
   * reaches the next. All before that are alike, but for when they end.
   */
  lastInGap(value: number): number | undefined {
    if (!this.merging || this.#gaps !== "open") return undefined;
    const step = this.#step;
    if (!Number.isInteger(step) || !Number.isInteger(value)) return undefined;
    if (this.#modulus > 1) return undefined;
    let [behind, ahead] = [Infinity, Infinity];
    for (const mark of this.#marks) {
      const iterations = (mark - value) / step;
      if (iterations > 0) ahead = Math.min(ahead, iterations);
      else behind = Math.min(behind, -iterations);
    }
    const inGap = behind > 0 && ahead > 1 && ahead < Infinity &&
      behind + ahead >= MIN_GAP;
    return inGap ? value + (Math.ceil(ahead) - 1) * step : undefined;
  }

  /** Whether its value has had no effect so far. */
  get isIgnored(): boolean {
    return !this.#exact && !this.#matters && this.#marks.size === 0;
  }

  get step(): number {
    return this.#step;
  }

  /** It has had many values in states that are otherwise equal. Returns whether that is news. */
  runsAway(value: number, inSpin: boolean): boolean {
    if (this.#exact) return false;
    const before = this.classOf(value);
    const was = [this.merging, this.#gaps] as const;
    this.merging = true;
    const isFar = [...this.#marks].every((mark) => {
      const iterations = (mark - value) / this.#step;
      return iterations <= 0 || iterations >= MIN_GAP / 2;
    });
    if (inSpin && isFar && this.#gaps === "untried") this.#gaps = "open";
    if (this.classOf(value) !== before) return true;
    [this.merging, this.#gaps] = was;
    return false;
  }

  updated(old: unknown, now: unknown): void {
    if (typeof old !== "number" || typeof now !== "number") {
      return this.keepExact();
    }
    const delta = now - old;
    if (delta === 0) return;
    const direction =
      this.#direction === 0 || this.#direction === Math.sign(delta)
        ? Math.sign(delta)
        : NaN;
    const step = this.#step === 0 || this.#step === delta ? delta : NaN;
    if (Object.is(direction, this.#direction) && Object.is(step, this.#step)) {
      return;
    }
    const matters = this.#marks.size > 0 &&
      (!Object.is(direction, this.#direction) || this.#gaps === "open");
    [this.#direction, this.#step] = [direction, step];
    if (matters) this.#changed();
  }

  compared(other: unknown): void {
    if (other === undefined || other === null || Number.isNaN(other)) return;
    if (typeof other !== "number") return this.keepExact();
    if (!Number.isFinite(other) || this.#exact || this.#marks.has(other)) {
      return;
    }
    this.#marks.add(other);
    if (this.#marks.size > MAX_MARKS) this.keepExact();
    this.#observed();
  }

  divided(by: unknown): void {
    if (!Number.isInteger(by) || by === 0) return this.keepExact();
    // A remainder has the sign of the value.
    this.compared(0);
    const divisor = Math.abs(by as number);
    if (this.#exact || this.#modulus % divisor === 0) return;
    this.#modulus *= divisor / greatestCommonDivisor(this.#modulus, divisor);
    if (this.#modulus > MAX_MODULUS) this.keepExact();
    this.#observed();
  }

  /** Its value is used in a way that nothing follows. */
  seen(value: unknown): void {
    this.#comeToMatter();
    if (typeof value !== "number" || !this.merging) return;
    if (this.#isPast(value)) this.keepExact();
    else if (this.lastInGap(value) !== undefined) this.closeGaps();
  }

  addedTo(sum: Counter, value: unknown): void {
    if (sum.#matters) return this.seen(value);
    sum.#addends.add(this);
  }

  closeGaps(): void {
    const wasOpen = this.#gaps === "open";
    this.#gaps = "closed";
    if (wasOpen) this.#changed();
  }

  keepExact(): void {
    if (this.#exact) return;
    this.#exact = true;
    this.#observed();
    this.merging = false;
  }

  #isPast(value: number): boolean {
    for (const mark of this.#marks) {
      if (!((value - mark) * this.#direction > 0)) return false;
    }
    return true;
  }

  #observed(): void {
    this.#changed();
    this.#comeToMatter();
  }

  /** From now on its value counts, and so do those of the counters added to it. */
  #comeToMatter(): void {
    if (this.#matters) return;
    this.#matters = true;
    for (const addend of this.#addends) addend.keepExact();
  }

  #changed(): void {
    if (!this.merging) return;
    this.#ledger.outdated = true;
    if (++this.#restarts > MAX_RESTARTS) this.keepExact();
  }
}

/** Says whether something has been learnt that makes the table wrong. */
export class Ledger {
  outdated = false;

  /** Throws a `StartOver` if so. */
  settle(): void {
    if (!this.outdated) return;
    this.outdated = false;
    throw new StartOver();
  }
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
