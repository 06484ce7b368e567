// One thread's random numbers. Each draw is a choice among a few values, which begin as a
// low and a high one. Where the code turns out to tell more apart, as it does when it picks
// one of five, the check starts over with enough values for that.

import type { Simulation } from "../simulation.ts";

/** The most equal parts that the values divide the range into. */
const MAX_PARTS = 64;
/** So many draws in a row differ from each other, as ids must. */
const DISTINCT = 16;
/** A number that is multiplied by more than this may be an id. */
const ID_RANGE = 1e5;

interface Draw {
  readonly value: number;
  readonly caller: number;
  readonly sizesTimeout: boolean;
  isCounted: boolean;
  threshold?: unknown;
}

export class RandomDraws {
  /** How many draws may still be in use as ids, modulo `DISTINCT`. */
  count = 0;
  #last: Draw | undefined;
  readonly #simulation: Simulation;

  constructor(simulation: Simulation) {
    this.#simulation = simulation;
  }

  copy(): RandomDraws {
    const copy = new RandomDraws(this.#simulation);
    copy.count = this.count;
    copy.#last = this.#last && { ...this.#last };
    return copy;
  }

  /** From 0 up to 1. An id is not a choice, as the code can do nothing but compare it. */
  draw(name: string, isId = false): number {
    const simulation = this.#simulation;
    const { thread, id } = simulation;
    if (!thread) return simulation.draw();
    simulation.requirePlatform(name, "so it does not repeat itself on replay");
    const { id: caller, sizesTimeout } = thread.caller();
    const values = isId ? 1 : (simulation.parts.get(caller) ?? 1) + 1;
    const option = thread.step({
      kind: "random",
      count: values,
      isJitter: sizesTimeout,
    }) as number;
    // It tells this draw from those of other threads, calls and times.
    const margin = (DISTINCT * (64 * (caller % 61) + id) + this.count + 0.618) /
      2 ** 26;
    const value = option === 1 ? 1 - margin : fractionOf(option) + margin;
    this.count = (this.count + 1) % DISTINCT;
    this.#last = { value, caller, sizesTimeout, isCounted: true };
    return value;
  }

  /** Hears of `a operator b`. */
  use(operator: string, a: unknown, b: unknown): void {
    const draw = this.#last;
    if (!draw || (a !== draw.value && b !== draw.value)) return;
    const other = a === draw.value ? b : a;
    if (typeof other !== "number" || (operator === "*" && other > ID_RANGE)) {
      return;
    }
    if (draw.isCounted) this.count = (this.count + DISTINCT - 1) % DISTINCT;
    draw.isCounted = false;
    if (operator === "*" && Number.isInteger(other) && other > 2) {
      if (other <= MAX_PARTS) this.#require(draw, other);
    } else if (operator[0] === "<" || operator[0] === ">") {
      if ((draw.threshold ??= other) !== other) {
        this.#require(draw, MAX_PARTS / 2);
      }
    }
  }

  #require({ caller, sizesTimeout }: Draw, parts: number): void {
    const simulation = this.#simulation;
    if (sizesTimeout || (simulation.parts.get(caller) ?? 1) >= parts) return;
    simulation.parts.set(caller, 2 ** Math.ceil(Math.log2(parts)));
    simulation.onLearn();
  }
}

/** From option 2 on: ½, ¼, ¾, ⅛ and so on. An option means the same however many are offered. */
function fractionOf(option: number): number {
  if (option === 0) return 0;
  const level = 2 ** Math.floor(Math.log2(option - 1));
  return (2 * (option - 1 - level) + 1) / (2 * level);
}
