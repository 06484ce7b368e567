// How much work a check has done, and whether it must stop. Searches share their time by
// work, which is the same on every machine. Only the time limit looks at a clock.

import { Interrupted } from "../errors.ts";

/** In steps of the machine: what running one step of the code costs, and one new local state. */
export const REPLAYED_STEP = 30;
export const LOCAL_STATE = 1_500;
/** And one run of a block or a function of that code. */
export const SCOPE = 16;

/** How much work to do between two looks at the clock. */
const STRIDE = 20_000;
const { now } = Date;

export class Budget {
  /** In steps of the machine, each of which takes about 50 ns. */
  spent = 0;
  /** Called now and then. */
  onStride: (() => void) | undefined;
  #nextLook = 0;
  #end: number;
  readonly #seconds: number;
  readonly #isAborted: () => boolean;

  /** `start` is a time of `Date.now`. */
  constructor(
    seconds: number = Infinity,
    start: number = now(),
    isAborted: () => boolean = () => false,
  ) {
    this.#seconds = seconds;
    this.#end = start + 1000 * seconds;
    this.#isAborted = isAborted;
  }

  /** Throws `Interrupted` if the check must stop. */
  spend(work: number): void {
    if ((this.spent += work) < this.#nextLook) return;
    this.#nextLook = this.spent + STRIDE;
    this.onStride?.();
    if (this.#isAborted()) throw stopped();
    if (now() > this.#end) throw outOfTime(this.#seconds);
  }

  /** Allows a moment more, to confirm a violation that has been found in time. */
  extend(milliseconds: number): void {
    this.#end += milliseconds;
  }

  get secondsLeft(): number {
    return (this.#end - now()) / 1000;
  }
}

export function stopped(): Interrupted {
  return new Interrupted("The search was stopped");
}

export function outOfTime(seconds: number): Interrupted {
  return new Interrupted(`The search reached its limit of ${seconds} s`);
}
