// One thread's virtual time. It moves when a timeout expires, and by choice at a read:
// either not at all, or past every deadline.
//
// Each new deadline would be a new local state, so a fingerprint describes a time by how
// far it is from now. A number counts as a time only if the code got it from a clock, by
// arithmetic that has been seen. Any other number is kept exactly.

import { YEAR } from "../../core/operation.ts";

/** What each kind of clock says at the start. Neither is a number that code would write. */
const ORIGINS = { date: 1_798_761_612_345, performance: 123_456_789.25 };
/** How many timeouts in a row the first search lets expire on time. The next overshoots. */
export const TIMEOUTS_IN_A_ROW = 3;
/** A smaller number could be anything, whatever it came from. */
const LEAST = 1e5;

type Numeric = number | bigint;

/** A time, or else a duration that spans a jump of the clock. */
interface Reading {
  /** Its units in a millisecond, or 0 for a duration. */
  readonly rate: number;
  /** How often the clock had jumped when it was read. */
  readonly epoch: number;
}

/** A time as a fingerprint has it. */
export interface Relative {
  readonly kind: string;
  /** Of a time from before the last jump: when it was read, and its milliseconds. */
  readonly epoch?: number;
  readonly at?: number;
}

export class Clock {
  timeoutsInARow: number = TIMEOUTS_IN_A_ROW;
  /** Until the code has read the time, it cannot tell that any has passed. */
  started = false;
  #elapsed = 0;
  #epoch = 0;
  #expiries = 0;
  #readings = new Map<unknown, Reading>();

  copy(): Clock {
    const clock = new Clock();
    clock.started = this.started;
    clock.#elapsed = this.#elapsed;
    clock.#epoch = this.#epoch;
    clock.#expiries = this.#expiries;
    clock.#readings = new Map(this.#readings);
    return clock;
  }

  /** Whether the next read finds that a long time has passed, whatever the choice. */
  get overdue(): boolean {
    return this.#expiries > this.timeoutsInARow;
  }

  /** All of the clock that is no time of day. */
  get state(): number {
    if (!this.started) return 0;
    // Expiries are counted only to bound the times that the code holds.
    return 1 + Math.min(this.#expiries, this.timeoutsInARow + 1);
  }

  /** In milliseconds. */
  read(origin: keyof typeof ORIGINS): number {
    const time = ORIGINS[origin] + this.#elapsed;
    return this.note(origin === "date" ? Math.floor(time) : time, 1);
  }

  /** Says that a number is the time just now, in units of which a millisecond has `rate`. */
  note<T extends Numeric>(value: T, rate: number): T {
    this.started = true;
    this.#readings.set(value, { rate, epoch: this.#epoch });
    return value;
  }

  /** Lets a timeout expire that was set now, or at the performance time `since`. */
  expire(timeout: number, since?: number): void {
    const left = since === undefined
      ? timeout
      : since + timeout - ORIGINS.performance - this.#elapsed;
    if (!this.started || left <= 0) return;
    this.#elapsed += left;
    this.#expiries++;
  }

  jump(milliseconds: number): void {
    this.#elapsed += milliseconds;
    this.#epoch++;
    this.#expiries = 0;
  }

  /** Whether a number is a time of day. */
  isTime(value: unknown): boolean {
    return this.started && Boolean(this.#readings.get(value)?.rate);
  }

  /** Hears of `a operator b`. With no operator, the result is `a` rounded or converted. */
  derive(
    operator: string | undefined,
    a: unknown,
    b: unknown,
    result: unknown,
  ): void {
    const [x, y] = [this.#readings.get(a), this.#readings.get(b)];
    if (
      !(x || y) || (typeof result !== "number" && typeof result !== "bigint")
    ) return;
    const size = Math.abs(Number(result));
    const rate = rateOf(
      operator,
      x?.rate ?? 0,
      y?.rate ?? 0,
      Number(a),
      Number(b),
    );
    const epoch = Math.min(x?.epoch ?? Infinity, y?.epoch ?? Infinity);
    const spansJump = x?.rate === 0 || y?.rate === 0 ||
      (x && y && x.epoch !== y.epoch);
    const isKnown = rate === 0
      ? spansJump
      : this.#isNearOrigin(Number(result) / rate);
    if (isKnown && size >= LEAST && size < Infinity) {
      this.#readings.set(result, { rate, epoch });
    }
  }

  /** Describes a time or a long duration without regard to the date. */
  relative(value: Numeric): Relative | undefined {
    const reading = this.started ? this.#readings.get(value) : undefined;
    if (!reading) return undefined;
    const { rate, epoch } = reading;
    if (rate === 0) return { kind: value < 0 ? "long ago" : "long" };
    const at = Number(value) / rate;
    if (epoch < this.#epoch || this.overdue) {
      return { kind: `past ${rate}`, epoch, at };
    }
    return { kind: `${rate} ${Math.round((at - this.#elapsed) * 1e3)}` };
  }

  /** A deadline that is further off than that is not passed by a jump. */
  #isNearOrigin(time: number): boolean {
    return Object.values(ORIGINS).some((origin) =>
      time > origin - YEAR && time < origin + this.#elapsed + YEAR
    );
  }
}

function rateOf(
  operator: string | undefined,
  x: number,
  y: number,
  a: number,
  b: number,
): number {
  switch (operator) {
    case undefined:
      return x;
    case "+":
      return x + y;
    case "-":
      return x - y;
    case "*":
      return x && y ? NaN : x * b + y * a;
    case "/":
      return y ? NaN : x / b;
    default:
      return NaN;
  }
}
