// How a program's schedules end. A process that exits in one schedule must exit in all of them.

import type { Machine } from "../../core/machine.ts";
import type { Scale } from "../../core/system.ts";
import { StartOver } from "../../errors.ts";
import { ScheduleVersion } from "../versions.ts";

export class Endings {
  readonly #seen = new Set<"exit" | "rest">();
  #mustExit: boolean | undefined;

  constructor({ replaying }: Scale) {
    this.#mustExit = replaying && (replaying.mustExit ?? false);
  }

  /** Whether it is a fault to come to rest. */
  get mustExit(): boolean {
    return this.#mustExit ?? false;
  }

  /** Whether a search has seen the process only come to rest. */
  get neverExits(): boolean {
    return this.#mustExit === undefined && this.#seen.has("rest");
  }

  /** A search that has let the process come to rest starts over once it also sees an exit. */
  note(ending: "exit" | "rest", version: ScheduleVersion): void {
    if (this.#seen.add(ending).size < 2 || this.#mustExit !== undefined) return;
    this.#mustExit = version.tryUpgrade(4);
    throw new StartOver();
  }
}

export function noteEnding(
  { system: { records } }: Machine,
  ending: "exit" | "rest",
): void {
  records.get(Endings).note(ending, records.get(ScheduleVersion));
}
