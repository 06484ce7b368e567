// One thread's virtual time. It moves when a timeout expires, and by choice at a read:
// either not at all, or past every deadline.

import { YEAR } from "../machine/operation.ts";

/** In 2128, so that no time, even in seconds, looks like a 32-bit integer. */
const START = 5e12;
/** Over a year, and no multiple of 2³², for code that keeps the time in a word. */
export const LONG = 2 ** 35 + 2 ** 30;
/** Units per millisecond: of milliseconds, seconds, microseconds and nanoseconds. */
const SCALES = [1, 1e-3, 1e3, 1e6];

/** How many timeouts in a row a search lets expire on the dot. The next overshoots. */
export const PUNCTUAL = 3;

export class Clock {
  now = START;
  /** Until the code has read the time, it cannot tell that any has passed. */
  started = false;
  #expiries = 0;
  readonly #punctual: number;

  constructor(punctual: number) {
    this.#punctual = punctual;
  }

  /** Whether the next read finds that a long time has passed, whatever the choice. */
  get overdue(): boolean {
    return this.#expiries > this.#punctual;
  }

  /** All of the clock that is no time of day. */
  get state(): number {
    return this.started ? 1 + Math.min(this.#expiries, this.#punctual + 1) : 0;
  }

  expire(milliseconds: number): void {
    if (!this.started || milliseconds <= 0) return;
    this.now += milliseconds;
    this.#expiries++;
  }

  jump(milliseconds: number): void {
    this.now += milliseconds;
    this.#expiries = 0;
  }

  /**
   * Describes a number that seems to be a time or a long duration, without regard to
   * the date. Otherwise each new deadline would be a new state. `"past"` is any time
   * from before the last jump.
   */
  relative(value: number): string | undefined {
    if (!this.started || Math.abs(value) < 1e7) return undefined;
    for (const scale of SCALES) {
      const time = value / scale;
      if (time < START - YEAR || time > this.now + YEAR) continue;
      const past = this.overdue || time - this.now < YEAR - LONG + 1e8;
      return past ? "past" : `${scale} ${time - this.now}`;
    }
    const isLong = Math.abs(value) >= LONG - YEAR &&
      Math.abs(value) <= this.now - START + YEAR && this.now - START >= LONG;
    return isLong ? (value < 0 ? "long ago" : "long") : undefined;
  }
}
