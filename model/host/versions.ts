// A later version of schedules may have choices that an earlier one lacks. A stored schedule is
// followed without them, as they would shift its steps.

import type { Scale } from "../core/system.ts";

export class ScheduleVersion {
  #needed = 2;
  readonly #following: number;

  constructor({ replaying }: Scale) {
    this.#following = replaying?.version ?? Infinity;
  }

  /** The oldest version that has all the choices that have been offered. */
  get needed(): number {
    return this.#needed;
  }

  /** If the code has come to a choice of this version and may be offered it, raises `needed` and returns true. */
  tryUpgrade(version: 3 | 4 | 5, isAtChoice = true): boolean {
    if (!isAtChoice || this.#following < version) return false;
    this.#needed = Math.max(this.#needed, version);
    return true;
  }
}
